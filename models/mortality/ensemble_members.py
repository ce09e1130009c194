"""The ensemble's central forecasts: a filtered jump-off, and each member's yearly changes from it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints, ratio
from models.mortality.data import MortalityData
from models.mortality.lee_carter import decompose
from models.splines import roughness


class Member(NamedTuple):
    years: int | None
    """The last so many, or all that are fitted."""
    common: bool
    """Whether the sexes share the mean of their trends."""
    weight: float
    even: bool = False
    """Whether progress spreads to the ages that have had least of it."""


LONG_RUN = "common-all-years"
MEMBERS = {
    LONG_RUN: Member(None, True, 0.15),
    "common-25-years": Member(25, True, 0.25),
    "own-25-years": Member(25, False, 0.1),
    "own-12-years": Member(12, False, 0.25),
    "even-ages": Member(None, True, 0.25, even=True),
}
_EVEN_TAPER = (75, 105)
_FEWEST_YEARS = 8
# Standard deviations of a year's lasting change: at all ages, at neighbouring ages, and at one age.
_LASTING = (0.02, 0.015, 0.008)
_PASSING = 0.012
_DRIFT_CURVATURE, _DRIFT_SLOPE = 1e8, 1e6
_COHORT_YEARS, _COHORT_FROM_AGE, _COHORT_PRIOR, _COHORT_DECAY = 20, 30, 2e3, 0.95


def nearness(ages: Ints, reach: float) -> Floats:
    """A correlation between ages. Childhood is stretched, as a year of age matters more there."""
    place = ages + 5 * np.log1p(ages)
    correlation: Floats = np.exp(-0.5 * (np.subtract.outer(place, place) / reach) ** 2)
    return correlation


def drift(data: MortalityData, years: int | None) -> Floats | None:
    """Lee-Carter's yearly change in the last years, smoothed over age as far as the deaths are few."""
    own = data.in_years(data.years > data.years[-1] - years) if years else data
    if (own.year_weights > 0).sum() < _FEWEST_YEARS or not own.weights.any(axis=0).all():
        return None
    kept = own.in_years(own.year_weights > 0)
    deaths = (kept.weights * np.nan_to_num(kept.deaths)).sum(axis=0) + 1
    # Scaled, or the chance of the ages with fewest deaths would become the first singular term.
    scale = 1 / np.sqrt(len(kept.years) / deaths + 0.05**2)
    factor = decompose(np.where(own.weights > 0, own.log_rates, np.nan) * scale, own.year_weights)
    raw = factor.bx / scale * factor.walk().drift[0]
    precision = scale**2 * len(kept.years) ** 3 / 12
    penalty = np.zeros((len(raw), len(raw)))
    first = int(data.ages[0] == 0)  # Infancy has causes of its own.
    penalty[first:, first:] = _DRIFT_CURVATURE * roughness(len(raw) - first)
    penalty[first:, first:] += _DRIFT_SLOPE * roughness(len(raw) - first, 1)
    smooth: Floats = np.linalg.solve(np.diag(precision) + penalty, precision * raw)
    return smooth


def filtered(data: MortalityData) -> Floats:
    """Log rates [year, age] by Kalman's filter, without chance and the part of a bad winter that passes."""
    count = len(data.ages)
    lasting = _LASTING[0] ** 2 + _LASTING[1] ** 2 * nearness(data.ages, 8) + _LASTING[2] ** 2 * np.eye(count)
    weights, deaths = data.weights, np.nan_to_num(data.deaths)
    exposure = np.where(data.observed, data.exposure, 0)
    level = np.log(ratio((weights * deaths).sum(axis=0), (weights * exposure).sum(axis=0)))
    covariance = 1000 * lasting
    pace = drift(data, None)
    levels = np.empty_like(deaths)
    for year in range(len(data.years)):
        level, covariance = level + (0 if pace is None else pace), covariance + lasting
        seen = np.flatnonzero(weights[year] > 0)
        actual, expected = deaths[year, seen], exposure[year, seen] * np.exp(level[seen])
        # The logarithm of a small count is biased, and the linear form overshoots after a catastrophe.
        is_large = np.maximum(actual, expected) > 15
        surprise = np.where(is_large, np.log((actual + 0.5) / expected), actual / expected - 1)
        passing = (np.diag(1 / expected) + _PASSING**2) / weights[year, seen]
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + passing, covariance[seen]).T
        level, covariance = level + gain @ surprise, covariance - gain @ covariance[seen]
        covariance = (covariance + covariance.T) / 2
        levels[year] = level
    return levels


def cohort_changes(data: MortalityData, horizon: int) -> Floats:
    """[year, age]: an adult cohort that improved faster than its ages and years did keeps doing so."""
    own = data.in_years(data.years >= data.years[-1] - _COHORT_YEARS)
    is_pair = (own.weights[1:] > 0) & (own.weights[:-1] > 0) & (own.ages >= _COHORT_FROM_AGE)
    typical = (own.weights * np.nan_to_num(own.deaths)).sum(axis=0) / own.year_weights.sum() + 0.5
    weights = np.minimum(own.weights[1:], own.weights[:-1]) * is_pair / (2 / typical + 0.02**2)
    changes = np.where(is_pair, np.diff(own.log_rates, axis=0), 0)
    for axis in (1, 0):
        changes -= ratio((weights * changes).sum(axis, keepdims=True), weights.sum(axis, keepdims=True), 0)
    years, ages = changes.shape
    cohort = np.arange(years + horizon)[:, None] + np.arange(ages)[::-1]
    sums, sizes = (
        np.bincount(cohort[:years].ravel(), table.ravel(), cohort.max() + 1)
        for table in (weights * changes, weights)
    )
    effects: Floats = (sums / (sizes + _COHORT_PRIOR))[cohort[years:]]
    return effects * _COHORT_DECAY ** np.arange(horizon)[:, None]


def drifts(populations: Mapping[str, MortalityData]) -> dict[str, dict[str, Floats]]:
    """By member and sex. A member that cannot run for every sex is left out."""
    found: dict[int | None, tuple[dict[str, Floats], dict[str, Floats]]] = {}
    for years in {member.years for member in MEMBERS.values()}:
        own = {sex: fall for sex, data in populations.items() if (fall := drift(data, years)) is not None}
        if len(own) == len(populations):
            common: Floats = np.mean(list(own.values()), axis=0)
            found[years] = own, dict.fromkeys(own, common)
    ages = next(iter(populations.values())).ages
    return {
        name: {
            sex: _evened(pace, ages) if member.even else pace
            for sex, pace in found[member.years][member.common].items()
        }
        for name, member in MEMBERS.items()
        if member.years in found
    }


def _evened(pace: Floats, ages: Ints) -> Floats:
    """The same mean pace, equal at all ages but the oldest."""
    shape = np.interp(ages, _EVEN_TAPER, (1, 0.1))
    even: Floats = shape * pace.mean() / shape.mean()
    return even


def shares(names: Iterable[str]) -> dict[str, float]:
    """The weights of the members that ran."""
    weights = {name: MEMBERS[name].weight for name in names}
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def blend(paces: Mapping[str, Mapping[str, Floats]], sex: str) -> Floats:
    mean: Floats = np.sum([share * paces[name][sex] for name, share in shares(paces).items()], axis=0)
    return mean
