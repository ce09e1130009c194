"""Settings that all models share."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from models.arrays import Floats, Ints

MOST_DRAWS = 10_000
LAST_HORIZON = 2200


def _parse_span(value: Any) -> tuple[int, int]:
    text = "-".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    found = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+))?\s*", text)
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise ValueError("write it as FIRST-LAST, lowest first, such as 1970-2019")
    return int(found[1]), int(found[2] or found[1])


Span = Annotated[
    tuple[int, int], BeforeValidator(_parse_span), PlainSerializer(lambda span: f"{span[0]}-{span[1]}")
]


def _pairs(value: Any, default: float | None) -> dict[int, float]:
    """From a table, a list, or text such as 2011,2020-2023:0.25."""
    if isinstance(value, dict):
        value = [f"{years}:{number}" for years, number in value.items()]
    pairs: dict[int, float] = {}
    for item in map(
        str, value if isinstance(value, list | tuple) else filter(str.strip, str(value).split(","))
    ):
        years, colon, number = item.partition(":")
        try:
            (first, last), figure = _parse_span(years), float(number if colon or default is None else default)
        except ValueError:
            raise ValueError(f"'{item}' is not YEAR:VALUE or FIRST-LAST:VALUE") from None
        if not 1600 <= first <= last <= 2400:
            raise ValueError(f"'{years}' is not a year")
        pairs |= dict.fromkeys(range(first, last + 1), figure)
    return dict(sorted(pairs.items()))


_AS_TEXT = PlainSerializer(
    lambda pairs: ",".join(f"{year}:{value!r}" for year, value in pairs.items()), when_used="json"
)
YearWeights = Annotated[
    dict[int, Annotated[float, Field(ge=0, le=1)]], BeforeValidator(lambda value: _pairs(value, 0)), _AS_TEXT
]
YearPath = Annotated[dict[int, float], BeforeValidator(lambda value: _pairs(value, None)), _AS_TEXT]
"""Values at some years; `along` fills in the rest."""


def along(path: dict[int, float], years: Ints) -> Floats:
    """Straight between the named years, and level beyond them."""
    return np.interp(years, list(path), list(path.values()))


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ForecastSettings(Settings):
    draws: int = Field(1000, ge=2, le=MOST_DRAWS, description="Number of simulated paths.")
    until: int = Field(2100, le=LAST_HORIZON, description="Last year to simulate.")
