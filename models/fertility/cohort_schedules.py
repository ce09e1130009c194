"""Log-gamma schedules of all cohorts at once, by censored Poisson likelihood.

A young cohort says little about its own level, so (ours) each parameter's change from one cohort to the
next is a first-order autoregression. The same prior carries the schedules on to cohorts not yet born.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from models.arrays import Floats, Ints, ratio
from models.errors import ModelError, TooLittleData
from models.fertility.log_gamma import LogGamma, schedules
from models.fertility.protocol import FertilityData
from models.results import Parameter

FEWEST_YEARS = 12
YOUNGEST = 18
"""A cohort first seen later than this age has too much of its past missing to be reported."""

_MOMENTUM = 0.8
# Scale and shape are stiff: left free, they turn a young cohort's misfit into a long tail of late births.
_INNOVATION_SD = np.array([0.006, 0.06, 0.002, 0.003])
_START_SD = np.array([1, 5, 0.5, 1])
# Far fewer than a real cohort has: the curve's misfit, not sampling, is what limits a fit.
_EFFECTIVE_BIRTHS = 500
_FINISHED_AGE = 45
_RESIDUAL_COHORTS = 10
_NEGLIGIBLE = 5e-4
_MOST_ITERATIONS = 300
_DRAWS_AT_ONCE = 50
_CORRECTION_RANGE = (0.02, 2)


@dataclass(frozen=True)
class CohortSchedules:
    data: FertilityData
    cohorts: Ints
    """Year less age, so each stands for the women born around 1 January of that year."""
    parameters: Floats
    """[cohort, (log C, u, log b, λ)]."""
    precision_root: Floats
    correction: Floats
    """By age, observed over fitted in the latest finished cohorts."""
    negligible: float

    def curve(self, cohort: int) -> LogGamma:
        _, location, log_scale, shape = self.parameters[cohort - self.cohorts[0]].tolist()
        return LogGamma(location, float(np.exp(log_scale)), shape or 1e-6)

    def past(self, cohorts: Ints) -> Floats:
        """[cohort, age]: as observed, fitted before the data begin, and zero after they end."""
        observed = by_cohort(self.data, cohorts)
        places = np.clip(cohorts - self.cohorts[0], 0, len(self.cohorts) - 1)
        fitted = schedules(self.parameters[places], self.data.ages + 0.5)
        early = cohorts[:, None] + self.data.ages < self.data.years[0]
        return np.where(early, fitted, np.nan_to_num(observed))

    def described(self, prefix: str, birth_order: int | None = None) -> list[Parameter]:
        level, location, log_scale, shape = self.parameters.T
        values = {"level": np.exp(level), "location": location, "scale": np.exp(log_scale), "shape": shape}
        return [
            Parameter(f"{prefix}_{name}", value, cohort=self.cohorts, birth_order=birth_order)
            for name, value in values.items()
        ] + [Parameter(f"{prefix}_correction", self.correction, age=self.data.ages, birth_order=birth_order)]

    def shocks(self, horizon: int, draws: int, rng: np.random.Generator) -> Floats:
        """Standard normals [cohort, parameter, draw] for `future`."""
        return rng.standard_normal((len(self.cohorts) + horizon, 4, draws))

    def future(self, shocks: Floats, fade: float) -> Floats:
        """Rates [year, age, draw] after the data. Each draw's miss in the last year fades away."""
        known, ages, draws = len(self.cohorts), self.data.ages, shocks.shape[-1]
        horizon = len(shocks) - known
        errors = scipy.linalg.solve_triangular(self.precision_root, shocks[:known].reshape(-1, draws))
        path = list((self.parameters[..., None] + errors.reshape(known, 4, draws))[-len(ages) :])
        for shock in shocks[known:]:
            path.append(path[-1] + _MOMENTUM * (path[-1] - path[-2]) + _INNOVATION_SD[:, None] * shock)
        parameters, columns = np.array(path), np.arange(len(ages))
        rows = np.arange(horizon + 1)[:, None] + columns[::-1]
        remaining = fade ** np.arange(1, horizon + 1)[:, None, None]
        rates = np.empty((horizon, len(ages), draws))
        for first in range(0, draws, _DRAWS_AT_ONCE):
            some = slice(first, first + _DRAWS_AT_ONCE)
            fitted = schedules(parameters[..., some], ages + 0.5)[rows, columns] * self.correction[:, None]
            # The offset keeps a miss at an age with almost no events from becoming a huge factor.
            fitted += self.negligible
            miss = np.log((self.data.rates[-1][:, None] + self.negligible) / fitted[0])
            rates[..., some] = np.maximum(fitted[1:] * np.exp(remaining * miss) - self.negligible, 0)
        return rates


def by_cohort(data: FertilityData, cohorts: Ints) -> Floats:
    """The diagonals of a period table, [cohort, age], NaN outside its years."""
    rows = cohorts[:, None] + data.ages - data.years[0]
    inside = (rows >= 0) & (rows < len(data.years))
    return np.where(inside, data.rates[np.where(inside, rows, 0), np.arange(len(data.ages))], np.nan)


def _prior_precision(cohorts: int, looseness: float) -> Floats:
    changes = np.diff(np.eye(cohorts), axis=0)
    innovations = np.vstack([np.sqrt(1 - _MOMENTUM**2) * changes[:1], changes[1:] - _MOMENTUM * changes[:-1]])
    precision = np.kron(innovations.T @ innovations, np.diag((looseness * _INNOVATION_SD) ** -2.0))
    # The innovations leave the common level free; this pins it down where the data do not.
    precision[:4, :4] += np.diag(_START_SD**-2.0)
    return precision


def _maximise(
    counts: Floats, exposure: Floats, midpoints: Floats, prior: Floats, centre: Floats, parameters: Floats
) -> tuple[Floats, Floats]:
    """Fisher scoring with step halving: the mode, and the upper Cholesky factor of the precision there."""

    def loss(trial: Floats) -> float:
        rates, away = schedules(trial, midpoints), (trial - centre).ravel()
        return float((exposure * rates - counts * np.log(rates + floor)).sum() + away @ prior @ away / 2)

    # Without a floor, one birth at age 12 would outweigh the rest of a cohort.
    floor = _NEGLIGIBLE * np.exp(centre[0])
    counts = counts + exposure * floor
    nudges, current = 1e-4 * np.eye(4), loss(parameters)
    for _ in range(_MOST_ITERATIONS):
        rates = schedules(parameters, midpoints) + floor
        above, below = (schedules(parameters[..., None] + sign * nudges, midpoints) for sign in (1, -1))
        slopes = (above - below) / 2e-4
        score = np.einsum("ca,cap->cp", counts / rates - exposure, slopes).ravel()
        score -= prior @ (parameters - centre).ravel()
        information = (slopes * (exposure / rates)[..., None]).swapaxes(1, 2) @ slopes
        precision, each = prior.copy(), np.arange(len(counts))
        precision.reshape(len(each), 4, len(each), 4)[each, :, each] += information
        root = scipy.linalg.cholesky(precision, check_finite=False)
        step = scipy.linalg.cho_solve((root, False), score, check_finite=False).reshape(-1, 4)
        if score @ step.ravel() < 0.01:
            return parameters, root
        step /= max(1, np.abs(step / _START_SD).max())
        while (tried := loss(parameters + step)) > current and np.abs(step).max() > 1e-9:
            step /= 2
        parameters, current = parameters + step, tried
    raise ModelError(
        "The cohorts' schedules did not converge. Look for a wrong rate by age, or fit fewer `years`."
    )


def fit_schedules(data: FertilityData, looseness: float = 1, corrected: bool = True) -> CohortSchedules:
    """`looseness` scales how far neighbouring cohorts may differ."""
    if len(data.years) < FEWEST_YEARS or not (data.tfr > 0).all():
        raise TooLittleData(
            f"Cohort schedules need {FEWEST_YEARS} consecutive years with events, and the latest such run "
            f"is {data.years[0]}-{data.years[-1]}. Import rates by age for earlier years."
        )
    last, midpoints = data.years[-1], data.ages + 0.5
    cohorts = np.arange(min(data.years[0] - YOUNGEST, last - data.ages[-1]), last - data.ages[0] + 1)
    table = by_cohort(data, cohorts)
    typical = data.rates.mean(axis=0)
    level = float(typical.sum())
    mean = typical @ midpoints / level
    spread = np.sqrt(typical @ (midpoints - mean) ** 2 / level + 1)
    centre = np.array([np.log(level), mean, np.log(spread), -0.2])
    exposure = np.isfinite(table) * _EFFECTIVE_BIRTHS / level
    counts, prior = exposure * np.nan_to_num(table), _prior_precision(len(cohorts), looseness)
    parameters, root = _maximise(
        counts, exposure, midpoints, prior, centre, np.tile(centre, (len(cohorts), 1))
    )
    correction, negligible = np.ones(len(midpoints)), _NEGLIGIBLE * level
    since = cohorts - (last - _FINISHED_AGE - _RESIDUAL_COHORTS)
    finished = ((since > 0) & (since <= _RESIDUAL_COHORTS))[:, None] & np.isfinite(table)
    if corrected:
        observed, fitted = (
            np.where(finished, rates + negligible, 0).sum(axis=0)
            for rates in (table, schedules(parameters, midpoints))
        )
        correction = np.clip(ratio(observed, fitted, 1), *_CORRECTION_RANGE)
        # Phased in, since much older cohorts had residuals of their own.
        factors = correction ** np.clip(1 + since / _RESIDUAL_COHORTS, 0, 1)[:, None]
        parameters, root = _maximise(counts, exposure * factors, midpoints, prior, centre, parameters)
    return CohortSchedules(data, cohorts, parameters, root, correction, negligible)
