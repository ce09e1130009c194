"""A file into the store: whole, or not at all."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from db import locks, observations
from db.connection import Connection
from db.vocabulary import CELL_KEY
from service import indicators
from service.areas import DEMO
from service.calendar import scheduled_dates
from service.config import Config
from service.errors import SuikeiError
from service.readers.problems import Unreadable
from service.readers.reading import Hints, Reading
from service.readers.registry import read_file


@dataclass(frozen=True)
class ImportOptions:
    hints: Hints = field(default_factory=Hints)
    released_on: date | None = None
    dry_run: bool = False


@dataclass
class ImportReport:
    name: str
    layout: str | None = None
    """None when the same file was imported before."""
    added: int = 0
    revised: int = 0
    unchanged: int = 0
    older: int = 0
    """Values that a later release, already stored, has replaced."""
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        if self.layout is None:
            return f"{self.name}: already imported, so unchanged."
        counts = f"{self.added:,} added, {self.revised:,} revised, {self.unchanged:,} unchanged"
        older = f", {self.older:,} kept as history behind a later release" if self.older else ""
        return "\n  ".join([f"{self.name} ({self.layout}): {counts}{older}.", *self.notes])


def files_under(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.exists():
            raise SuikeiError(f"Cannot import {path}: there is no such file or folder. Check the path.")
        inside = sorted(file for file in path.rglob("*") if file.is_file() and not is_scratch(file, path))
        if path.is_dir() and not inside:
            raise SuikeiError(f"Cannot import {path}: the folder holds no files.")
        yield from inside or [path]


def is_scratch(file: Path, folder: Path) -> bool:
    """Hidden files, and those that office programs and downloads leave beside the real ones."""
    hidden = any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
    partial = file.suffix.lower() in (".part", ".partial", ".tmp", ".crdownload", ".filepart")
    return hidden or partial or file.name.lower() in ("thumbs.db", "desktop.ini")


def import_path(connection: Connection, config: Config, path: Path, options: ImportOptions) -> ImportReport:
    origin = str(path).encode(errors="replace").decode()  # A name need not be valid UTF-8.
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SuikeiError(f"Cannot import {origin}: {error.strerror}. Nothing was stored.") from None
    return import_content(connection, config, content, origin, options)


def import_content(
    connection: Connection, config: Config, content: bytes, origin: str, options: ImportOptions
) -> ImportReport:
    sha256 = hashlib.sha256(content).hexdigest()
    given = {name: value for name, value in vars(options.hints).items() if value}
    with locks.held(connection, "import"):
        if observations.find_snapshot(connection, sha256, given, options.released_on):
            return ImportReport(origin)
        try:
            reading = read_file(content, options.hints)
            released_on = _release_date(reading, options)
            _keep_demo_apart(reading, config)
        except Unreadable as problem:
            raise SuikeiError(f"Cannot import {origin}: {problem}") from None
        rows = reading.rows
        report = ImportReport(origin, reading.layout, notes=reading.notes)
        with connection.transaction(force_rollback=options.dry_run):
            rows["series_id"] = observations.series_ids(connection, rows)
            _compare(
                rows,
                observations.current(connection, rows["series_id"].unique().tolist()),
                released_on,
                report,
            )
            if not options.dry_run:
                snapshot = observations.Snapshot(
                    sha256, content, origin, reading.layout, reading.citation, given, released_on
                )
                rows["calendar_on"] = scheduled_dates(rows, config.calendar)
                observations.add_statements(connection, observations.add_snapshot(connection, snapshot), rows)
                indicators.rebuild(connection, rows)
    return report


def _release_date(reading: Reading, options: ImportOptions) -> date:
    today = date.today()
    day = options.released_on or reading.released_on or today
    if day > today + timedelta(1):  # It may be tomorrow already where the publisher is.
        raise Unreadable(
            f"its release date, {day}, lies in the future", fix="Give the real one with --released."
        )
    return min(day, today)


def _keep_demo_apart(reading: Reading, config: Config) -> None:
    real = [area for area in reading.rows["area"].unique() if not area.startswith(DEMO)]
    if config.demo and real:
        raise Unreadable(
            f"it holds data for {real[0]}, and the demo's database is for synthetic data",
            fix="Import it without --demo.",
        )


def _compare(rows: pd.DataFrame, stored: pd.DataFrame, released_on: date, report: ImportReport) -> None:
    key = ["series_id", *CELL_KEY]
    both = rows[[*key, "value"]].merge(stored, "left", key, suffixes=("", "_stored"))
    differs = both["value_stored"].notna() & (both["value"] != both["value_stored"])
    report.added = int(both["value_stored"].isna().sum())
    report.older = int((both.loc[differs, "released_on"] > released_on).sum()) if differs.any() else 0
    report.revised = int(differs.sum()) - report.older
    report.unchanged = len(both) - report.added - int(differs.sum())
