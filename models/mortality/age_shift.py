"""IPSS's age-shift model of 2006: Lee-Carter on an age axis that moves with each year's logistic.

    m(x) = c + logistic(β (x − S)),   fitted to each year's ages from 25

The axis is moved and stretched so that S and β are the last year's. Ours: it is left alone below 25, and is
stretched evenly between 25 and 50.
"""

import numpy as np

from models.arrays import Floats, logistic, logit
from models.mortality.age_warp import (
    FIRST_ADULT_AGE,
    FULLY_ADULT_AGE,
    PIVOT_AGE,
    WarpTrend,
    actual_age,
    interpolate,
    require_young_and_old,
)
from models.mortality.data import MortalityData
from models.mortality.lee_carter import decompose
from models.mortality.likelihood import Poisson, minimise
from models.mortality.period_index import TrendSettings
from models.mortality.protocol import MortalityFit
from models.noise import Noise
from models.results import Parameter

# A weak pull of log c toward 1 in 10,000, for years whose background mortality is lost in the noise.
_PRIOR, _PRIOR_WEIGHT = np.array([0, 0, np.log(1e-4)]), np.diag([0, 0, 0.25])
_SPARE_AGES = 40


def _curve(values: Floats, ages: Floats) -> Floats:
    """The values are the logit at the pivot age, the slope, and the log of the constant."""
    rates: Floats = logistic(values[0] + values[1] * (ages - PIVOT_AGE)) + np.exp(np.minimum(values[2], 0))
    return rates


def fit_logistic(year: MortalityData) -> Floats:
    poisson, ages = Poisson(year, 1.0 * year.observed), year.ages + 0.0

    def loss(values: Floats) -> float:
        return poisson.deviance(np.log(_curve(values, ages))) + float(
            (values - _PRIOR) @ _PRIOR_WEIGHT @ (values - _PRIOR)
        )

    def equations(values: Floats) -> tuple[Floats, Floats]:
        rates, constant = _curve(values, ages), np.exp(values[2])
        bend = (rates - constant) * (1 - rates + constant)
        design = np.stack([bend, bend * (ages - PIVOT_AGE), np.full_like(bend, constant)]) / rates
        expected = poisson.exposure[0] * rates
        return (design * expected) @ design.T + _PRIOR_WEIGHT, design @ (
            poisson.deaths[0] - expected
        ) - _PRIOR_WEIGHT @ (values - _PRIOR)

    near = np.abs(ages - PIVOT_AGE) <= 5
    level = (poisson.deaths[0, near].sum() + 1) / (poisson.exposure[0, near].sum() + 30)
    return minimise(loss, equations, np.array([logit(np.minimum(level, 0.5)), 0.1, _PRIOR[2]]), 500).values


def _actual_ages(standard: Floats, warp: Floats) -> Floats:
    """[age, 1] and [2, draw] to [age, draw]."""
    knot = np.maximum(actual_age(np.array(FULLY_ADULT_AGE), warp), FIRST_ADULT_AGE + 1)
    young = FIRST_ADULT_AGE + (standard - FIRST_ADULT_AGE) * (knot - FIRST_ADULT_AGE) / (
        FULLY_ADULT_AGE - FIRST_ADULT_AGE
    )
    old = knot + (standard - FULLY_ADULT_AGE) * np.exp(-warp[1])
    return np.where(standard <= FIRST_ADULT_AGE, standard, np.where(standard <= FULLY_ADULT_AGE, young, old))


def fit(data: MortalityData, settings: TrendSettings) -> MortalityFit:
    require_young_and_old(data)
    adults, seen = (
        data.at_ages(data.ages >= FIRST_ADULT_AGE),
        np.flatnonzero(np.nansum(data.deaths, axis=1) > 0),
    )
    found = np.array([fit_logistic(adults.in_years(data.years == data.years[row])) for row in seen])
    values = np.array([np.interp(np.arange(len(data.years)), seen, column) for column in found.T])
    warp = np.stack([(values[0, -1] - values[0]) / values[1], np.log(values[1] / values[1, -1])])
    ages = data.ages[:, None] + 0.0
    wide = np.arange(data.ages[0], data.ages[-1] + _SPARE_AGES)[:, None] + 0.0
    modelled = np.log(_curve(values, wide))
    rise = (modelled[len(ages) :, -1] - modelled[len(ages) - 1, -1])[:, None]
    # Beyond the oldest age, and in missing adult cells, the year's logistic stands in.
    filled = np.where(
        np.isnan(data.log_rates.T) & (ages >= FIRST_ADULT_AGE), modelled[: len(ages)], data.log_rates.T
    )
    gaps = np.isnan(filled)
    extended = np.concatenate([np.nan_to_num(filled), modelled[len(ages) :]])
    transformed = np.where(gaps, np.nan, interpolate(_actual_ages(ages, warp), wide, extended))
    factor = decompose(transformed.T, data.year_weights)
    # The moved axis leaves its k little trend and much noise, so it too follows the plain table's k.
    plain = decompose(data.log_rates, data.year_weights)
    trend = WarpTrend(np.column_stack([warp.T, factor.kt]), plain.kt, data.year_weights)

    def transformed_back(log_rates: Floats, warp: Floats) -> Floats:
        return interpolate(ages, _actual_ages(wide, warp), np.concatenate([log_rates, log_rates[-1] + rise]))

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        ax, bx = factor.draw_ages(draws, noise)
        years = trend.simulate(plain.walk(settings.trend).simulate(horizon, draws, noise), noise)
        return np.array([transformed_back(ax + bx * year[2], year[:2]) for year in years])

    report = factor.report(data)
    logistics = {
        "location": PIVOT_AGE - values[0] / values[1],
        "slope": values[1],
        "constant": np.exp(values[2]),
    }
    report.parameters += [
        Parameter(f"logistic_{name}", row, data.sex, year=data.years) for name, row in logistics.items()
    ]
    report.parameters += trend.parameters(data)
    return MortalityFit(transformed_back(factor.log_rates.T, warp).T, report, simulate)
