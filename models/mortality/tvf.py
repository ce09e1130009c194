"""Ishii's tangent vector field model: Lee-Carter's fall for the young, Linear Difference's shift for the old.

Each point (x, y) of a log mortality curve moves along (1 − w) ρ + w τ, where ρ lowers it as Lee-Carter does
and τ carries it to a later age as Linear Difference does. w rises from 0 at age 25 to 1 at the point that is
at age 50 in the middle year. The points are carried from year to year, and interpolated only for output.
"""

from collections.abc import Iterator

import numpy as np

from models.arrays import Floats, Ints
from models.mortality.age_warp import (
    FIRST_ADULT_AGE,
    FULLY_ADULT_AGE,
    WarpTrend,
    actual_age,
    interpolate,
    require_young_and_old,
    standard_age,
)
from models.mortality.data import MortalityData
from models.mortality.lee_carter import decompose
from models.mortality.linear_difference import fit_curves
from models.mortality.period_index import TrendSettings
from models.mortality.protocol import MortalityFit
from models.noise import Noise
from models.splines import smoothed

# Points beyond the oldest age, for the years in which the curve lies further left.
_SPARE_AGES = 40
Points = tuple[Floats, Floats]
"""Ages and log rates, each [point, draw]."""


def carry(
    points: Points, index: Floats, warps: Floats, ages: Ints, bx: Floats, ramp: tuple[float, int]
) -> Iterator[Points]:
    """The points in each year of k [year, 1, draw] and the warp [year, 2, draw], from the first.

    w is 0 up to the age `ramp[0]`, and 1 from the point numbered `ramp[1]`.
    """
    age, height = points
    yield points
    for year in range(1, len(index)):
        weight = np.clip((age - ramp[0]) / np.maximum(age[ramp[1]] - ramp[0], 1e-6), 0, 1)
        height = height + (1 - weight) * np.interp(age, ages, bx) * (index[year] - index[year - 1])
        moved = age + weight * (actual_age(standard_age(age, warps[year - 1]), warps[year]) - age)
        age = np.maximum.accumulate(moved, axis=0)
        yield age, height


def fit(data: MortalityData, settings: TrendSettings) -> MortalityFit:
    require_young_and_old(data)
    factor = decompose(data.log_rates, data.year_weights)
    curves = fit_curves(data.at_ages(data.ages >= FIRST_ADULT_AGE))
    trend = WarpTrend(curves.warp, factor.kt, data.year_weights)
    is_young, wanted = data.ages <= FIRST_ADULT_AGE, data.ages[:, None] + 0.0
    # Adults' b is smoothed, or its noise would grow into ripples on the moving points.
    bx = np.append(factor.bx[is_young], smoothed(factor.bx[~is_young], 200))
    ramp = (FIRST_ADULT_AGE, FULLY_ADULT_AGE - data.ages[0])

    # A year without data has no k or warp of its own; its neighbours' keep the path steady.
    seen, time = data.observed.any(axis=1), np.arange(len(data.years))
    past = np.stack(
        [np.interp(time, time[seen], series[seen]) for series in (factor.kt, *curves.warp.T)], axis=1
    )[..., None]
    middle = len(data.years) // 2
    age = np.arange(data.ages[0], data.ages[-1] + _SPARE_AGES) + 0.0
    weight = np.clip((age - FIRST_ADULT_AGE) / (FULLY_ADULT_AGE - FIRST_ADULT_AGE), 0, 1)
    fallen = np.interp(age, data.ages, factor.ax + bx * past[middle, 0])
    shifted = curves.baseline.log_rates(standard_age(age, past[middle, 1:]))
    start = (age[:, None], ((1 - weight) * fallen + weight * shifted)[:, None])
    earlier, later = (
        list(carry(start, path[:, :1], path[:, 1:], data.ages, bx, ramp))
        for path in (past[middle::-1], past[middle:])
    )
    log_rates = np.array([interpolate(wanted, *points)[:, 0] for points in earlier[:0:-1] + later])

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        drawn_ax, drawn_bx = factor.draw_ages(draws, noise)
        index = factor.walk(settings.trend).simulate(horizon, draws, noise)
        last = (np.repeat(later[-1][0], draws, axis=1), np.repeat(later[-1][1], draws, axis=1))
        carried = carry(last, index, trend.simulate(index, noise), data.ages, bx, ramp)
        paths = np.array([interpolate(wanted, *points) for points in carried])
        paths[:, is_young] = drawn_ax[is_young] + drawn_bx[is_young] * index
        return paths

    report = factor.report(data)
    report.extend(curves.report(data.at_ages(data.ages >= FIRST_ADULT_AGE)))
    report.parameters += trend.parameters(data)
    return MortalityFit(log_rates, report, simulate, rising_from=30)
