"""The months that are not out yet: last year's, times the change over the year to date."""

import numpy as np

from models.arrays import Floats, Ints
from models.nowcast.stages import last_known

_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_FEWEST_MONTHS_OF_CHANGE = 6


def days_in_months(first_year: int, months: int) -> Ints:
    year, month = np.divmod(np.arange(months), 12)
    year += first_year
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    days: Ints = _DAYS[month] + (leap & (month == 1))
    return days


def complete(counts: Floats, first_year: int, start: int, end: int) -> Floats:
    """Fill every gap in months `start` to `end`, per day so that leap years do not mislead."""
    days = days_in_months(first_year, len(counts))
    daily = counts / days
    pairs = 12 + np.flatnonzero(np.isfinite(daily[12:]) & (daily[:-12] > 0))
    if len(pairs) < _FEWEST_MONTHS_OF_CHANGE or start < 12:
        return counts
    last = last_known(counts)
    for month in start + np.flatnonzero(np.isnan(daily[start:end])):
        if month > last:
            near = pairs[-max(_FEWEST_MONTHS_OF_CHANGE, last + 1 - int(month) // 12 * 12) :]
        else:
            near = pairs[np.argsort(np.abs(pairs - month), kind="stable")[:_FEWEST_MONTHS_OF_CHANGE]]
        daily[month] = daily[month - 12] * daily[near].sum() / daily[near - 12].sum()
    return np.where(np.isfinite(counts), counts, daily * days)
