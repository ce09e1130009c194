"""The year's total of a monthly series other than births, such as deaths or marriages."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.errors import TooLittleData
from models.nowcast.intervals import FEWEST_ORIGINS, error_factors
from models.nowcast.months import annual_totals, complete
from models.nowcast.stages import MonthlyCounts, last_known, on_final_basis


@dataclass(frozen=True)
class EventsFit:
    years: Ints
    totals: Floats
    errors: Floats
    """log(actual / estimate) at earlier origins, [origin, year]."""

    def simulate(self, draws: int, rng: np.random.Generator) -> Floats:
        """[year, draw]."""
        return self.totals[:, None] * error_factors(self.errors, draws, rng)


def fit_events(counts: MonthlyCounts, first_year: int, origins: int) -> EventsFit:
    """From `first_year` to the year of the first month that is not out."""
    last = last_known(on_final_basis(counts))
    years = np.arange(first_year, counts.first_year + (last + 1) // 12 + 1)
    if not len(years):
        raise TooLittleData(
            f"Monthly {counts.series} end in {counts.first_year + last // 12}. Import later months."
        )
    errors: list[Floats] = []
    for years_ago in range(1, first_year - counts.first_year - 1):
        actual = annual_totals(counts.stages["final"], counts.first_year, years - years_ago)
        if (actual > 0).all():
            error = np.log(actual / _totals(counts.as_it_stood(years_ago), years - years_ago))
            errors += [error] if np.isfinite(error).all() else []
        if len(errors) == origins:
            break
    totals = _totals(counts, years)
    if len(errors) < FEWEST_ORIGINS or not np.isfinite(totals).all():
        raise TooLittleData(
            f"Intervals for {counts.series} need errors in {FEWEST_ORIGINS} earlier years, and {len(errors)} "
            f"can be replayed. Import ten years or more of final monthly {counts.series}."
        )
    return EventsFit(years, totals, np.array(errors))


def _totals(counts: MonthlyCounts, years: Ints) -> Floats:
    start = counts.month_number(years[0])
    monthly = complete(on_final_basis(counts), counts.first_year, start, start + 12 * len(years))
    return annual_totals(monthly, counts.first_year, years)
