"""Ishii's Linear Difference model: the age at which mortality reaches a level is ν = f(t) + g(t) ν + a(y).

So every year's adult curve is one rising baseline, moved and stretched along the ages. Ours: the baseline is
a monotone spline in logit m, and it is fitted with each year's shift and compression by Poisson likelihood.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints, logistic, logit
from models.errors import ModelError
from models.mortality.age_warp import FIRST_ADULT_AGE, PIVOT_AGE, WarpTrend, standard_age
from models.mortality.data import MortalityData
from models.mortality.lee_carter import decompose
from models.mortality.likelihood import LEFT_OUT_WEIGHT, Optimum, Poisson, minimise
from models.mortality.period_index import TrendSettings
from models.mortality.protocol import MortalityFit
from models.noise import Noise
from models.results import Diagnostic, FitReport, Parameter
from models.splines import local_basis, roughness

_KNOT_YEARS = 4
_MARGIN_YEARS = 8
_SLOPE_STIFFNESS = 100
_FEWEST_AGES = 15
# Far beyond the data the baseline is a straight line; this grid reaches there.
_GRID = np.arange(-100, 250, 0.05)


@dataclass(frozen=True)
class Baseline:
    first_age: float
    coefficients: Floats

    def local(self, age: Floats) -> tuple[Ints, Floats, Floats]:
        """Each age's four splines, their weights, and the slope."""
        position = (age - self.first_age) / _KNOT_YEARS
        inside = np.clip(position, 0, len(self.coefficients) - 3 - 1e-9)
        first, values, slopes = local_basis(inside)
        places = first[..., None] + np.arange(4)
        slope = (slopes * self.coefficients[places]).sum(axis=-1) / _KNOT_YEARS
        return places, values + slopes * (position - inside)[..., None], slope

    def log_rates(self, age: Floats) -> Floats:
        places, weights, _ = self.local(age)
        return np.log(logistic((weights * self.coefficients[places]).sum(axis=-1)))


@dataclass(frozen=True)
class Curves:
    baseline: Baseline
    warp: Floats
    """[year, 2]."""
    log_rates: Floats
    optimum: Optimum

    def report(self, data: MortalityData) -> FitReport:
        scale = np.exp(self.warp[:, 1])
        return FitReport(
            [
                Parameter("baseline", self.baseline.log_rates(data.ages + 0.0), data.sex, age=data.ages),
                Parameter("ft", (PIVOT_AGE + self.warp[:, 0]) * scale - PIVOT_AGE, data.sex, year=data.years),
                Parameter("gt", 1 - scale, data.sex, year=data.years),
            ],
            [Diagnostic("iterations", self.optimum.steps, data.sex)],
        )


class _Fitter:
    """The values are the first coefficient, the logs of the rises between the others, then each year's
    warp.
    """

    def __init__(self, data: MortalityData) -> None:
        self.ages, self.years = data.ages + 0.0, len(data.years)
        self.poisson = Poisson(data, np.maximum(data.weights, LEFT_OUT_WEIGHT * data.observed))
        self.first_age = data.ages[0] - _MARGIN_YEARS
        self.count = (len(data.ages) + 2 * _MARGIN_YEARS) // _KNOT_YEARS + 4
        size = self.count + 2 * self.years
        self.penalty = np.zeros((size, size))
        # The slope changes gradually, and the warp averages nothing.
        self.penalty[1 : self.count, 1 : self.count] = _SLOPE_STIFFNESS * roughness(self.count - 1, 1)
        shares = data.year_weights / data.year_weights.sum()
        stiffness = np.diag([1.0, 1e3]) * self.poisson.deaths.sum()
        self.penalty[self.count :, self.count :] = np.kron(
            np.outer(shares, shares), stiffness
        ) + 1e-9 * np.eye(2 * self.years)

    def start(self) -> Floats:
        """A straight line through each year's logits."""
        deaths, exposure = self.poisson.deaths, self.poisson.exposure
        level = deaths.sum(axis=0) / exposure.sum(axis=0)
        logits = logit(np.minimum((deaths + 1) / (exposure + 1 / level), 0.9))
        slope, height = np.polyfit(self.ages - PIVOT_AGE, logits.T, 1, w=np.sqrt(deaths.sum(axis=0)))
        slope = np.maximum(slope, 0.02)
        first = height.mean() + slope.mean() * (self.first_age - _KNOT_YEARS - PIVOT_AGE)
        warp = np.stack([(height.mean() - height) / slope, np.log(slope / slope.mean())], axis=1)
        return np.concatenate(
            [[first], np.full(self.count - 1, np.log(slope.mean() * _KNOT_YEARS)), warp.ravel()]
        )

    def parts(self, values: Floats) -> tuple[Baseline, Floats, Floats]:
        bounded = np.clip(values[: self.count], -50, 5)
        baseline = Baseline(self.first_age, np.append(bounded[0], np.exp(bounded[1:])).cumsum())
        warp = values[self.count :].reshape(-1, 2)
        return baseline, warp, standard_age(self.ages, np.clip(warp, [-200, -5], [200, 5]).T[..., None])

    def loss(self, values: Floats) -> float:
        baseline, _, ages = self.parts(values)
        return self.poisson.deviance(baseline.log_rates(ages)) + float(values @ self.penalty @ values)

    def equations(self, values: Floats) -> tuple[Floats, Floats]:
        baseline, warp, ages = self.parts(values)
        places, weights, slope = baseline.local(ages)
        by_spline = np.zeros((*ages.shape, self.count))
        np.put_along_axis(by_spline, places, weights, axis=-1)
        rates = logistic(by_spline @ baseline.coefficients)
        by_rise = by_spline[..., ::-1].cumsum(axis=-1)[..., ::-1] * np.append(
            1, np.diff(baseline.coefficients)
        )
        by_warp = np.stack([-slope * np.exp(warp[:, 1:]), slope * (ages - PIVOT_AGE)], axis=-1)
        # Each cell touches the baseline and its own year's warp only.
        design = np.concatenate([by_rise, by_warp], axis=-1) * (1 - rates)[..., None]
        expected = self.poisson.exposure * rates
        products = design.swapaxes(1, 2) @ (design * (self.poisson.weights * expected)[..., None])
        sums = np.einsum("yap,ya->yp", design, self.poisson.weights * (self.poisson.deaths - expected))
        information, score = self.penalty.copy(), -self.penalty @ values
        for year in range(self.years):
            own = np.append(np.arange(self.count), self.count + 2 * year + np.arange(2))
            information[np.ix_(own, own)] += products[year]
            score[own] += sums[year]
        return information, score


def fit_curves(data: MortalityData) -> Curves:
    if data.ages[0] < FIRST_ADULT_AGE - 5 or len(data.ages) < _FEWEST_AGES:
        raise ModelError(
            f"Linear Difference describes adults, whose rates rise with age. Choose {_FEWEST_AGES} or more "
            f"`ages` from {FIRST_ADULT_AGE - 5} up, or use tvf for all ages."
        )
    fitter = _Fitter(data)
    optimum = minimise(fitter.loss, fitter.equations, fitter.start())
    baseline, warp, ages = fitter.parts(optimum.values)
    return Curves(baseline, warp, baseline.log_rates(ages), optimum)


def fit(data: MortalityData, settings: TrendSettings) -> MortalityFit:
    curves, factor = fit_curves(data), decompose(data.log_rates, data.year_weights)
    trend = WarpTrend(curves.warp, factor.kt, data.year_weights)
    report = curves.report(data)
    report.parameters += [*trend.parameters(data), Parameter("kt", factor.kt, data.sex, year=data.years)]

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        warps = trend.simulate(factor.walk(settings.trend).simulate(horizon, draws, noise), noise)
        table = curves.baseline.log_rates(_GRID)
        return np.array(
            [np.interp(standard_age(data.ages[:, None] + 0.0, warp), _GRID, table) for warp in warps]
        )

    count = len(curves.baseline.coefficients) + 2 * int((data.year_weights > 0).sum()) - 2
    return MortalityFit(curves.log_rates, report, simulate, parameters=count, rising_from=30)
