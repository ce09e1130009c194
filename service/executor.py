"""Independent pieces of work, on every core."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def _end_with_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def parallel(tasks: int) -> Iterator[Mapper]:
    """Results come in order, and do not depend on the number of cores."""
    workers = min(tasks, os.cpu_count() or 1)
    if workers < 2:
        yield map
        return
    # Not forked: the scheduler has threads, and a child must not share the database's connections.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
