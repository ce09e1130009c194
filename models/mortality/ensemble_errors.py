"""How far the ensemble missed from earlier origins of the same population, which sets its intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.mortality import ensemble_members as members
from models.mortality.data import MortalityData

SCORED_YEARS = 15
# A trend's error grows as if the trend had been estimated from so many years.
TREND_YEARS = 12
_FIRST_ORIGIN, _ORIGIN_STEP, _HALF_LIFE = 12, 2, 15
# Typical yearly errors, which count for so many forecasts of one year's rates.
_TYPICAL_LEVEL, _TYPICAL_SHAPE, _TYPICAL_COUNT = 0.011, 0.012, 40
# A war in the past is no guide to the ordinary error: no miss counts as more than this many typical ones.
_LARGEST_MISS = 3


@dataclass(frozen=True)
class Errors:
    """Standard deviations of one year's lasting error in log rates."""

    level: float
    """Shared by all ages."""
    shape: Floats
    """By age, besides the level's."""
    origins: int


def calibrate(populations: Mapping[str, MortalityData], levels: Mapping[str, Floats]) -> dict[str, Errors]:
    """Misses are measured on `levels`, the filtered log rates, so that chance is not counted as error."""
    years = next(iter(populations.values())).years
    forecasts: dict[str, dict[int, Floats]] = {sex: {} for sex in populations}
    for origin in range(len(years) - 2, _FIRST_ORIGIN - 2, -_ORIGIN_STEP):
        if any(data.year_weights[origin] == 0 for data in populations.values()):
            continue
        known = {sex: data.in_years(years <= years[origin]) for sex, data in populations.items()}
        paces, horizon = members.drifts(known), min(SCORED_YEARS, len(years) - 1 - origin)
        for sex, data in known.items() if paces else ():
            steps = members.blend(paces, sex) + members.cohort_changes(data, horizon)
            forecasts[sex][origin] = levels[sex][origin] + steps.cumsum(axis=0)
    return {sex: _errors(data, levels[sex], forecasts[sex]) for sex, data in populations.items()}


def _errors(data: MortalityData, levels: Floats, forecasts: Mapping[int, Floats]) -> Errors:
    # Roughly the years of life lost at each age, so that the level is what life expectancy feels.
    rates = np.exp(levels[-1])
    survivors = np.exp(rates / 2 - rates.cumsum())
    importance = rates * survivors[::-1].cumsum()[::-1]
    importance /= importance.sum()
    level, count = _TYPICAL_COUNT * _TYPICAL_LEVEL**2, float(_TYPICAL_COUNT)
    shape = np.full(len(data.ages), _TYPICAL_COUNT * _TYPICAL_SHAPE**2)
    for origin, predicted in forecasts.items():
        ahead = np.arange(1, len(predicted) + 1)
        misses = (levels[origin + ahead] - predicted) / np.sqrt(ahead + ahead**2 / TREND_YEARS)[:, None]
        weights = data.year_weights[origin + ahead] * data.year_weights[origin]
        weights *= 0.5 ** ((len(data.years) - 1 - origin - ahead) / _HALF_LIFE)
        shared = misses @ importance
        level += weights @ np.minimum(shared**2, (_LARGEST_MISS * _TYPICAL_LEVEL) ** 2)
        shape += weights @ np.minimum((misses - shared[:, None]) ** 2, (_LARGEST_MISS * _TYPICAL_SHAPE) ** 2)
        count += weights.sum()
    near = members.nearness(data.ages, 5)
    return Errors(
        float(np.sqrt(level / count)), np.sqrt(near @ shape / near.sum(axis=1) / count), len(forecasts)
    )
