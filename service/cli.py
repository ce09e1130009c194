"""The command line. Results go to standard output; progress and messages to standard error."""

import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from db.errors import DatabaseError, StoreError
from service.commands import data, exporting, modelling, query, serving
from service.errors import SuikeiError

log = logging.getLogger("suikei")
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def suikei(
    context: typer.Context,
    home: Annotated[Path | None, typer.Option(help="The folder for the store, inbox and settings.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Use the demo's database.")] = False,
) -> None:
    """Suikei keeps a probabilistic population projection current."""
    context.obj = {"home": home, "demo": demo or None}


command: Callable[..., None]
for command in (serving.up, serving.serve, serving.ui):
    app.command()(command)
app.command("import")(data.import_files)
for command in (data.fetch, data.review, data.accept, data.withdraw):
    app.command()(command)
app.command()(modelling.refresh)
app.command()(modelling.run)
app.command()(modelling.rerun)
app.command()(modelling.backtest)
app.command()(modelling.models)
app.command()(modelling.scenarios)
app.command()(query.status)
app.command()(query.sql)
app.command()(query.life_table)
app.command()(exporting.export)
app.command()(exporting.report)


def main() -> None:
    # Reading a table makes many small objects and no cycles; by default a fifth of the time goes to looking.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(message)s")
    log.setLevel(logging.INFO)
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # All three unwind like Ctrl-C, so that the database stops in order. nohup's choice is respected.
        if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        app(prog_name="suikei")
    except Exception as error:
        if os.environ.get("SUIKEI_DEBUG"):
            raise
        sys.exit(_message(error))


def _message(error: Exception) -> str:
    if isinstance(error, SuikeiError | StoreError):
        return str(error)
    if isinstance(error, DatabaseError):
        return (
            f"The database reported: {str(error).strip()}\nUnfinished work was undone. Fix that and try "
            "again."
        )
    if isinstance(error, OSError):
        return f"{error}\nCheck that path's permissions and free space, or set SUIKEI_HOME to another folder."
    return (
        f"Suikei met an unexpected fault: {error!r}\nRun it again with SUIKEI_DEBUG=1 for the details to "
        "report."
    )
