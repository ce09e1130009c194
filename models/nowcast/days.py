"""What the calendar gives each month. Months are counted from January of a first year."""

from functools import lru_cache

import numpy as np

from models.arrays import Floats, Ints


@lru_cache(maxsize=64)
def _days_and_weekdays(first_year: int, months: int) -> tuple[Ints, Ints]:
    starts = (
        (12 * (first_year - 1970) + np.arange(months + 1)).astype("datetime64[M]").astype("datetime64[D]")
    )
    return np.diff(starts).astype(int), np.busday_count(starts[:-1], starts[1:])


def days_in_months(first_year: int, months: int) -> Ints:
    return _days_and_weekdays(int(first_year), months)[0].copy()


def weekday_excess(first_year: int, months: int) -> Floats:
    """The share of each month's days that are Monday to Friday, less five sevenths."""
    days, weekdays = _days_and_weekdays(int(first_year), months)
    excess: Floats = weekdays / days - 5 / 7
    return excess
