"""Monthly counts at the three release stages, and their conversion to the final basis.

The stages cannot be spliced. The monthly report is low in January and high in December, and the prompt
report counts a wider population, by a margin that drifts. So an early figure is scaled by the recent
level of final over early, and by that calendar month's usual departure from the level.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Floats, ratio

EARLY_STAGES = ("monthly_report", "prompt")
_SEASONAL_YEARS = 5
_FEWEST_OVERLAPPING_MONTHS = 6
_USUAL_CONVERSION = 1 / np.array([0.954, *[1] * 10, 1.047])
"""Measured on Japan's births; for a store that holds no month at both stages."""


@dataclass(frozen=True)
class MonthlyCounts:
    first_year: int
    stages: dict[str, Floats]
    """By stage, a count for each month from January of `first_year`, in whole years; NaN where unknown."""

    def month_number(self, year: int) -> int:
        """The place of that year's January."""
        return 12 * (year - self.first_year)

    def as_it_stood(self, years_ago: int) -> "MonthlyCounts":
        """Every stage cut back by whole years, so that an earlier origin has today's pattern of knowledge.

        Where early stages do not reach that far back, the final figures stand in for them.
        """
        ends = {stage: last_known(counts) - 12 * years_ago for stage, counts in self.stages.items()}
        newest = max(ends.values())
        if newest >= 0 and not any(np.isfinite(self.stages[s][newest]) for s in ends if ends[s] == newest):
            ends["final"] = newest
        places = np.arange(len(self.stages["final"]))
        cut = {stage: np.where(places <= ends[stage], self.stages[stage], np.nan) for stage in ends}
        return replace(self, stages=cut)


def last_known(counts: Floats) -> int:
    return int(np.flatnonzero(np.isfinite(counts)).max(initial=-1))


def on_final_basis(counts: MonthlyCounts) -> Floats:
    """The best figure for each month: final, else the converted monthly report, else the converted prompt."""
    best = counts.stages["final"].copy()
    for stage in EARLY_STAGES:
        if stage in counts.stages:
            early = counts.stages[stage]
            conversion = _conversion(best, early)
            if stage == "monthly_report" and np.isnan(conversion).all():
                conversion = np.resize(_USUAL_CONVERSION, len(early))
            best = np.where(np.isfinite(best), best, early * conversion)
    return best


def _conversion(final: Floats, early: Floats) -> Floats:
    """Final over early for every month; NaN if the two stages have hardly been seen together."""
    both = np.flatnonzero((final > 0) & (early > 0))
    if len(both) < _FEWEST_OVERLAPPING_MONTHS:
        return np.full(len(final), np.nan)
    places = np.arange(len(final))
    recent = both[-12 * _SEASONAL_YEARS :]
    gaps = np.log(final[recent] / early[recent])
    trend, seasonal = 0.0, np.zeros(12)
    if len(recent) >= 24:
        calendar = np.eye(12)[recent % 12]
        design = np.column_stack([recent - recent.mean(), calendar])
        coefficients = np.linalg.lstsq(design, gaps - gaps.mean(), rcond=None)[0]
        trend, seasonal = coefficients[0], coefficients[1:]
    # The drift is followed for two years past the overlap and no further.
    shape = np.exp(seasonal[places % 12] + trend * np.clip(places - both[-1], -len(recent), 24))
    last_year = both[-12:]
    conversion: Floats = shape * ratio(final[last_year].sum(), (early * shape)[last_year].sum())
    return conversion
