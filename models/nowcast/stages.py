"""Monthly counts at the three release stages, and their conversion to the final basis.

The stages cannot be spliced. The monthly report is low in January and high in December, and the prompt
report counts a wider population, by a margin that drifts. So an early figure is scaled by the recent
level of final over early, and by that calendar month's usual departure from the level.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from models.arrays import Floats, ratio
from models.nowcast.days import weekday_excess
from models.results import Parameter

EARLY_STAGES = ("monthly_report", "prompt")
_SEASONAL_YEARS = 5
_FEWEST_OVERLAPPING_MONTHS = {"monthly_report": 12, "prompt": 6}
"""The monthly report's gap lies in January and December, so part of a year misleads."""
_USUAL_CONVERSION = 1 / np.array([0.954, *[1] * 10, 1.047])
"""Measured on Japan's births; for a month that nothing else in the store can convert."""


@dataclass(frozen=True)
class MonthlyCounts:
    first_year: int
    stages: dict[str, Floats]
    """By stage, a count for each month from January of `first_year`, in whole years; NaN where unknown."""
    series: str = "births"

    @property
    def open_year(self) -> int:
        """The year of the first month that is not out at any stage."""
        return self.first_year + (max(map(last_known, self.stages.values())) + 1) // 12

    def aligned_with(self, other: "MonthlyCounts") -> "MonthlyCounts":
        """On the other's months."""
        places = np.arange(len(other.stages["final"])) + self.month_number(other.first_year)
        inside = (places >= 0) & (places < len(self.stages["final"]))
        stages = {
            stage: np.where(inside, counts[places * inside], np.nan) for stage, counts in self.stages.items()
        }
        return replace(self, first_year=other.first_year, stages=stages)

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
            conversion = _conversion(best, early, counts.first_year, _FEWEST_OVERLAPPING_MONTHS[stage])
            best = np.where(np.isfinite(best), best, early * conversion)
    if "monthly_report" in counts.stages:
        usual = np.tile(_USUAL_CONVERSION, len(best) // 12) if counts.series == "births" else 1
        best = np.where(np.isfinite(best), best, counts.stages["monthly_report"] * usual)
    return best


def _conversion(final: Floats, early: Floats, first_year: int, fewest: int) -> Floats:
    """Final over early for every month; NaN if the two stages have hardly been seen together."""
    both = np.flatnonzero((final > 0) & (early > 0))
    if len(both) < fewest:
        return np.full(len(final), np.nan)
    places = np.arange(len(final))
    recent = both[-12 * _SEASONAL_YEARS :]
    gaps = np.log(final[recent] / early[recent])
    # The drift is followed for two years past the overlap and no further.
    drift = np.clip(places - both[-1], -len(recent), 24)
    # A report counts what was filed in the month, and offices open on weekdays.
    terms = np.column_stack([drift, weekday_excess(first_year, len(final))])
    terms = (terms - terms[recent].mean(axis=0))[:, : int(len(recent) >= 24) + int(len(recent) >= 36)]
    shape = np.ones(len(final))
    if len(recent) >= 12:
        design = np.column_stack([np.eye(12)[recent % 12], terms[recent]])
        coefficients = np.linalg.lstsq(design, gaps - gaps.mean(), rcond=None)[0]
        shape = np.exp(coefficients[places % 12] + terms @ coefficients[12:])
    last_year = both[-12:]
    conversion: Floats = shape * ratio(final[last_year].sum(), (early * shape)[last_year].sum())
    return conversion


def conversion_errors(counts: MonthlyCounts) -> Floats:
    """The standard deviation of each month's log figure: nil if final, else as in its stage's past."""
    final = counts.stages["final"]
    errors = np.where(np.isfinite(final), 0.0, np.nan)
    for stage in EARLY_STAGES:
        if stage in counts.stages:
            gaps = np.log(ratio(np.where(final > 0, final, np.nan), counts.stages[stage]))
            errors[np.isnan(errors) & np.isfinite(counts.stages[stage])] = _yearly_noise(gaps)
    return np.where(
        np.isnan(errors), np.nan_to_num(_yearly_noise(np.log(np.where(final > 0, final, np.nan)))), errors
    )


def _yearly_noise(logs: Floats) -> float:
    changes = logs[12:] - logs[:-12]
    changes = changes[np.isfinite(changes)][-12 * _SEASONAL_YEARS :]
    return float(np.sqrt(np.mean(changes**2) / 2)) if len(changes) else np.nan


def stage_ratios(counts: MonthlyCounts) -> list[Parameter]:
    """Each later stage over each earlier one, by month and for whole years."""
    name, found = f"stage_ratio_{counts.series}", []
    for later, earlier in combinations(
        [stage for stage in ("final", *EARLY_STAGES) if stage in counts.stages], 2
    ):
        top, bottom = (counts.stages[stage].reshape(-1, 12) for stage in (later, earlier))
        years, term = counts.first_year + np.arange(len(top)), f"{later}/{earlier}"
        found += [
            Parameter(name, ratio(top, bottom), year=years[:, None], month=np.arange(1, 13), term=term),
            Parameter(name, ratio(top.sum(axis=1), bottom.sum(axis=1)), year=years, term=term),
        ]
    return found
