"""The Statistics Bureau's population estimate (人口推計) by single years of age."""

import pandas as pd

from service.areas import area_code
from service.readers import labels
from service.readers.document import Document, Sheet
from service.readers.numbers import UNITS, Notation
from service.readers.problems import Unreadable
from service.readers.reading import Hints, Reading
from service.readers.table import Table

_CITATION = "総務省統計局「人口推計」 (Statistics Bureau of Japan, Population Estimates)"
_HEADER_ROWS = 30
_POPULATIONS = {"総人口": "all", "日本人人口": "national", "外国人人口": "foreign"}
_SEXES = {"男女計": "total", "男": "male", "女": "female"}


def read(document: Document, hints: Hints) -> Reading | None:
    for sheet in document.sheets:
        top = [[labels.squeezed(cell) for cell in row] for row in sheet.rows[:_HEADER_ROWS]]
        for position, row in enumerate(top):
            if {"時点", "年齢"} <= set(row) and any("総人口" in above for above in top[:position]):
                return Reading("population estimate", _CITATION, _read_sheet(sheet, top[: position + 1]))
    return None


def _read_sheet(sheet: Sheet, top: list[list[str]]) -> pd.DataFrame:
    header = [name if name in ("時点", "年齢") else f"#{place + 1}" for place, name in enumerate(top[-1])]
    table = Table(header, sheet.rows[len(top) :], len(top) + 1, sheet.place)
    year, month = table.parse_pair("時点", labels.year_month)
    age, width = table.parse_pair("年齢", labels.age)
    if not (age.notna() & width.isna()).any():
        raise Unreadable(
            "its ages do not end in an open group, so it was cut short", fix="Download it again."
        )
    common = {
        "area": _area(top),
        "source": "statbureau",
        "series": "population",
        "year": year,
        "month": month,
    }
    parts, nationality = [], None
    for place, column in enumerate(header):
        above = [row[place] for row in top if place < len(row)]
        # A merged heading is written over its first column only.
        nationality = next((_POPULATIONS[cell] for cell in above if cell in _POPULATIONS), nationality)
        sex = next((_SEXES[cell] for cell in above if cell in _SEXES), None)
        if nationality and sex:
            unit = next((UNITS[cell] for cell in above if cell and cell in UNITS), None)
            if unit is None:
                raise Unreadable(f"column {place + 1} does not say whether it counts 人 or 千人")
            values = table.numbers(column, Notation(dash=0)) * unit
            _check_total(values, age, unit, f"{sheet.place} {table.cells.index[0]}, column {place + 1}")
            parts.append(
                table.frame(
                    **common, age=age, age_width=width, sex=sex, nationality=nationality, value=values
                )
            )
    if not parts:
        raise Unreadable("no column is headed 男女計, 男 or 女")
    return pd.concat(parts)


def _area(top: list[list[str]]) -> str | None:
    """The national table names no area."""
    for row in top:
        if "地域:" in row[:-1]:
            try:
                return area_code(row[row.index("地域:") + 1])
            except ValueError:
                return None
    return "JPN"


def _check_total(values: "pd.Series[float]", age: "pd.Series[float]", unit: int, place: str) -> None:
    total, by_age = values[age.isna()].sum(), values[age.notna()]
    if total and abs(by_age.sum() - total) > unit * len(by_age) / 4:
        raise Unreadable(
            "the ages do not add up to the total", [f"{place}: {by_age.sum():,.0f} against {total:,.0f}"]
        )
