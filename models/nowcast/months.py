"""The months that are missing or not out yet: the adjusted level and its damped drift, put back in season."""

import numpy as np

from models.arrays import Floats, Ints
from models.nowcast.days import days_in_months
from models.nowcast.marriages import Lead, estimate_lead
from models.nowcast.season import adjust
from models.nowcast.stages import last_known
from models.nowcast.trend import level_and_drift

__all__ = ["annual_totals", "complete", "complete_with_marriages", "days_in_months"]

_FEWEST_MONTHS_OF_CHANGE = 6
_MOST_MISSING_IN_A_PAST_YEAR = 3


def annual_totals(monthly: Floats, first_year: int, years: Ints) -> Floats:
    totals = monthly.reshape(-1, 12).sum(axis=1)
    inside = (years >= first_year) & (years < first_year + len(totals))
    return np.where(inside, totals[np.where(inside, years - first_year, 0)], np.nan)


def complete(counts: Floats, first_year: int, start: int, end: int) -> Floats:
    """Fill every gap in months `start` to `end`, and the odd missing month of the years before."""
    return complete_with_marriages(counts, first_year, start, end, None)[0]


def complete_with_marriages(
    counts: Floats, first_year: int, start: int, end: int, marriages: Floats | None
) -> tuple[Floats, Lead | None]:
    """`marriages` are for the same months as `counts`."""
    adjusted = adjust(counts, first_year)
    if adjusted is None:
        return _from_last_year(counts, first_year, start, end), None
    months = np.arange(len(counts))
    ahead = np.arange(1, len(counts) - adjusted.last)
    level, drift = level_and_drift(adjusted.level)
    future = level[-1] + drift[-1] * ahead
    leading = None if marriages is None else adjust(marriages, first_year)
    lead = estimate_lead(adjusted, leading) if leading else None
    if lead:
        future = future + lead.shift[np.minimum(ahead, len(lead.shift)) - 1]
    expected = np.exp(
        np.concatenate([np.full(adjusted.start, np.nan), adjusted.level, future]) + adjusted.effects
    )
    missing = np.isnan(counts)
    few = np.repeat(missing.reshape(-1, 12).sum(axis=1) <= _MOST_MISSING_IN_A_PAST_YEAR, 12)
    return np.where(missing & (months < end) & ((months >= start) | few), expected, counts), lead


def _from_last_year(counts: Floats, first_year: int, start: int, end: int) -> Floats:
    """With too few months to learn the season: last year's, per day, times the recent change."""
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
