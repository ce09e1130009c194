"""A file's bytes as text or as sheets of cells, whatever its name, encoding or separator."""

import codecs
import csv
import gzip
import io
import re
import unicodedata
import zlib
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from service.readers.problems import Unreadable

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DOWNLOAD_AGAIN = "Copy or download the file again."


@dataclass(frozen=True)
class Sheet:
    name: str | None
    """None for a text file."""
    rows: list[list[str]]
    """Trimmed, with full-width letters and digits made plain."""

    @property
    def place(self) -> str:
        """What goes before a row's number in a message."""
        return "line" if self.name is None else f"sheet {self.name}, row"


class Document:
    def __init__(self, content: bytes) -> None:
        if content.startswith(b"\x1f\x8b"):
            try:
                content = gzip.decompress(content)
            except (OSError, EOFError, zlib.error):
                raise Unreadable("the gzip archive is damaged or cut short", fix=_DOWNLOAD_AGAIN) from None
        if not content.strip():
            raise Unreadable("the file is empty", fix=_DOWNLOAD_AGAIN)
        self.content = content
        self.is_workbook = content.startswith(_WORKBOOK_MARKS)

    @cached_property
    def text(self) -> str:
        """With plain line ends and characters; empty for a workbook."""
        if self.is_workbook:
            return ""
        text = unicodedata.normalize("NFKC", _decode(self.content)).lstrip("\ufeff").rstrip("\x1a")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def sheets(self) -> list[Sheet]:
        return self._workbook_sheets() if self.is_workbook else [Sheet(None, _split(self.text))]

    def _workbook_sheets(self) -> list[Sheet]:
        try:
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(self.content))
            grids = [workbook.get_sheet_by_name(name) for name in workbook.sheet_names]
            return [
                Sheet(grid.name, [[_cell_text(cell) for cell in row] for row in grid.to_python(False)])
                for grid in grids
            ]
        except CalamineError as error:
            raise Unreadable(f"the workbook is damaged or cut short ({error})", fix=_DOWNLOAD_AGAIN) from None


def _decode(content: bytes) -> str:
    start = content[:2000]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif start.count(0) > len(start) / 5:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8"] if start.startswith(codecs.BOM_UTF8) else ["utf-8", "cp932"]
    reached = 0
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            reached = max(reached, error.start)
            continue
        if "\0" not in text:
            return text
    line = content.count(b"\n", 0, reached) + 1
    raise Unreadable(
        f"it is neither a workbook nor text in UTF-8, UTF-16 or Shift_JIS (see line {line})",
        fix="Save it as CSV in UTF-8.",
    )


def _split(text: str) -> list[list[str]]:
    declared = re.match(r'"?sep=(.)"?\n', text)
    sample = re.sub(r'"[^"]*"', "", text[:20_000]).splitlines()[:200]
    # The separator is on the most lines; a comma loses ties, as it also groups digits and marks decimals.
    separator = declared[1] if declared else max("\t;|,", key=lambda mark: _support(mark, sample))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            rows += [[]] * (reader.line_num - len(rows))  # Keeps line numbers true after a cell with breaks.
    except csv.Error as error:
        raise Unreadable(f"line {len(rows) + 1} is not valid CSV ({error})") from None
    return rows


def _support(mark: str, lines: list[str]) -> float:
    return sum(mark in line for line in lines) * (0.8 if mark == "," else 1) + 0.1 * (mark == ",")


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, date):
        return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
    return unicodedata.normalize("NFKC", str(cell)).strip()
