"""The TFR month by month: adjusted for calendar and season, and as a 12-month moving value."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.nowcast.months import annual_totals
from models.nowcast.nowcast import NowcastFit
from models.nowcast.season import adjust
from models.nowcast.stages import MonthlyCounts, conversion_errors, last_known, on_final_basis
from models.nowcast.women import AnnualFertility

_PAST_YEARS = 10
_DAYS_IN_YEAR = 365.25
_MONTHS_OF_HINDSIGHT = 42
"""Counted from a year's January: this centres the season's five years on that year."""


@dataclass(frozen=True)
class MonthlyTfr:
    years: Ints
    months: Ints
    adjusted: Floats
    """[month, draw]."""
    moving: Floats


@dataclass(frozen=True)
class _Span:
    first_year: int
    places: Ints
    """Consecutive months. The first eleven only feed the moving value."""

    def adjusted(self, births: Floats) -> Floats:
        """Each month's births at a yearly rate. The season changes, so each year has its own."""
        effects = np.full(len(births), np.nan)
        known = births[: self.places[-1] + 1]
        earliest = int(np.argmax(known > 0))
        for january in np.unique(self.places // 12) * 12:
            end = min(max(january, earliest + 24) + _MONTHS_OF_HINDSIGHT, len(known))
            if found := adjust(births, self.first_year, end):
                effects[january : january + 12] = found.effects[january : january + 12]
        yearly: Floats = (births * np.exp(-effects))[self.places] * _DAYS_IN_YEAR
        return yearly


def _moving_sum(values: Floats) -> Floats:
    running = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    total: Floats = running[12:] - running[:-12]
    return total


def _women_by_month(years: Ints, women: Floats, times: Floats) -> Floats:
    """[month, draw]: geometric between mid-years, and onwards at the same pace."""
    middles, logs = years + 0.5, np.log(women)
    left = np.clip(np.searchsorted(middles, times) - 1, 0, len(years) - 2)
    share = (times - middles[left]) / (middles[left + 1] - middles[left])
    monthly: Floats = np.exp(logs[left] + share[:, None] * (logs[left + 1] - logs[left]))
    return monthly


def monthly_tfr(
    fit: NowcastFit,
    counts: MonthlyCounts,
    annual: AnnualFertility,
    women: Floats,
    shares: Floats | None,
    rng: np.random.Generator,
) -> dict[int | None, MonthlyTfr]:
    """By birth order, None for all, through the last known month; empty if the months are too few.

    `women` are draws of G in the fit's years; `shares` are the orders' in the TFR, [month of counts, order].
    """
    last = last_known(on_final_basis(counts))
    last_gap = np.flatnonzero(np.isnan(fit.monthly[: last + 1])).max(initial=-1)
    first = max(counts.month_number(fit.years[0] - _PAST_YEARS) - 11, last_gap + 1)
    span = _Span(counts.first_year, np.arange(first, last + 1))
    if len(span.places) < 12 or not np.isfinite(adjusted := span.adjusted(fit.monthly)).all():
        return {}
    past = annual_totals(fit.monthly, counts.first_year, annual.years) / annual.tfr
    known, draws = past > 0, women.shape[1]
    by_month = _women_by_month(
        np.concatenate([annual.years[known], fit.years]),
        np.vstack([np.repeat(past[known, None], draws, axis=1), women]),
        counts.first_year + (span.places + 0.5) / 12,
    )
    noise = rng.standard_normal((len(span.places), (draws + 1) // 2))
    per_birth = (
        np.exp(conversion_errors(counts)[span.places, None] * np.hstack([noise, -noise])[:, :draws])
        / by_month
    )
    years, months = counts.first_year + span.places[11:] // 12, span.places[11:] % 12 + 1

    def rates(births: Floats, at_yearly_rate: Floats) -> MonthlyTfr:
        moving = _moving_sum(births[span.places, None] * per_birth)
        return MonthlyTfr(years, months, (at_yearly_rate[:, None] * per_birth)[11:], moving)

    found: dict[int | None, MonthlyTfr] = {None: rates(fit.monthly, adjusted)}
    if shares is not None:
        births = shares.T * fit.monthly
        parts = np.array([span.adjusted(of_order) for of_order in births])
        # An order too rare to have a season of its own takes that of all births.
        parts = np.where(np.isfinite(parts), parts, shares[span.places].T * adjusted)
        parts *= adjusted / parts.sum(axis=0)
        found |= {order + 1: rates(births[order], parts[order]) for order in range(len(births))}
    return found
