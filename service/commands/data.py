"""Commands that bring data in."""

import logging
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from service.commands.options import area_option, checked, date_option, store_of
from service.errors import SuikeiError
from service.readers.series import source_name

log = logging.getLogger("suikei")


def import_files(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    area: Annotated[str | None, area_option("The area, instead of the one that the file names.")] = None,
    source: Annotated[
        str | None, typer.Option(parser=checked(source_name), metavar="S", help="The producer, likewise.")
    ] = None,
    released: Annotated[
        date | None, date_option("The day it was published. Default: its own date, or today.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would change; store nothing.")] = False,
) -> None:
    """Import files, each whole or not at all."""
    from service.importer import ImportOptions, files_under, import_path
    from service.readers.reading import Hints

    options = ImportOptions(Hints(area, source), released, dry_run)
    files, failures = list(files_under(paths)), 0
    with store_of(context) as store, store.connect() as connection:
        for file in files:
            try:
                print(import_path(connection, store.config, file, options), flush=True)
            except SuikeiError as error:
                log.error(error)
                failures += 1
    if dry_run:
        log.info("This was a dry run: nothing was stored.")
    if failures:
        if len(files) > 1:
            log.error("%d of %d files were not imported.", failures, len(files))
        raise typer.Exit(1)
