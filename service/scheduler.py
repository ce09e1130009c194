"""The unattended service: import what arrives, and refresh when the observations have changed."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler

from db import snapshots
from db.errors import DatabaseError, StoreError
from service.errors import SuikeiError
from service.fetching.fetch import due_sources, fetch_sources
from service.inbox import Inbox
from service.refresh import areas_to_refresh, refresh
from service.requests import QUICK, SLOW, serve_next
from service.store import Store

log = logging.getLogger("suikei")

_LOOK_EVERY_SECONDS = 1
_PAUSE_AFTER_FAULT_SECONDS = 10


class _Stopping(BaseException):
    """Ends a refresh at its next report of progress."""


class Watcher:
    def __init__(self, store: Store) -> None:
        self.store, self.inbox = store, Inbox(store.config)
        self.stopping = threading.Event()
        self._refreshed_at_mark: int | None = None
        self._resume_at = 0.0
        self.fetch_is_due = threading.Event()

    def look(self) -> None:
        if time.monotonic() < self._resume_at:
            return
        try:
            if self._resume_at:
                self.store.revive()
                self._resume_at = 0.0
            self._catch_up()
        except _Stopping:
            pass
        except (DatabaseError, StoreError, OSError) as error:
            log.error("%s\nTrying again in %d seconds.", error, _PAUSE_AFTER_FAULT_SECONDS)
            self._resume_at = time.monotonic() + _PAUSE_AFTER_FAULT_SECONDS

    def serve_requests(self, kinds: tuple[str, ...]) -> None:
        if self._resume_at:  # `look` is waiting for the database.
            return
        try:
            with self.store.connect() as connection:
                while serve_next(self.store, connection, kinds, self._progress):
                    pass
        except _Stopping:
            pass
        except (DatabaseError, StoreError, OSError) as error:
            log.error("%s", error)
            self.stopping.wait(_PAUSE_AFTER_FAULT_SECONDS)

    def _catch_up(self) -> None:
        with self.store.connect() as connection:
            for path in self.inbox.settled_files():
                self._progress(f"Importing {path.name}")
                self.inbox.take(connection, path)
            # In this loop, so that a refresh waits until every source has had its turn.
            if self.fetch_is_due.is_set():
                self.fetch_is_due.clear()
                fetch_sources(
                    connection, self.store.config, due_sources(connection), log.info, self._progress
                )
            # The mark also moves with `suikei import`, and is unset at start-up.
            mark = snapshots.change_mark(connection)
        if mark != self._refreshed_at_mark:
            for area in areas_to_refresh(self.store):
                self._refresh(area)
            self._refreshed_at_mark = mark

    def _refresh(self, area: str) -> None:
        try:
            report = refresh(self.store, area, progress=self._progress)
        except (DatabaseError, StoreError):
            raise
        except Exception as error:
            log.error("%s", error, exc_info=not isinstance(error, SuikeiError))
        else:
            log.info("\n  ".join([str(report), *report.missing]))

    def _progress(self, message: str) -> None:
        if self.stopping.is_set():
            raise _Stopping
        log.info(message)


@contextmanager
def watching(store: Store) -> Iterator[None]:
    watcher = Watcher(store)
    # A look that falls during a refresh is skipped, as intended; APScheduler would warn of each.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None})
    scheduler.add_job(watcher.look, "interval", seconds=_LOOK_EVERY_SECONDS, next_run_time=datetime.now(UTC))
    for kinds in (QUICK, SLOW):  # Apart, so that a preview never waits for a projection.
        scheduler.add_job(watcher.serve_requests, "interval", [kinds], seconds=_LOOK_EVERY_SECONDS)
    if store.config.fetch and not store.config.demo:
        watcher.fetch_is_due.set()
        for at in store.config.fetch_at:
            when = {"hour": at.hour, "minute": at.minute, "second": at.second}
            scheduler.add_job(watcher.fetch_is_due.set, "cron", **when, timezone="Asia/Tokyo")
    scheduler.start()
    log.info("Watching %s", store.config.inbox)
    try:
        yield
    finally:
        watcher.stopping.set()
        scheduler.shutdown()
