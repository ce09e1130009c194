"""Poisson likelihood for deaths, and Newton's method with damping to maximise it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from models.arrays import Floats
from models.errors import ModelError
from models.mortality.data import MortalityData
from models.noise import Noise

# A year that is left out still gets its own parameters, without moving anyone else's.
LEFT_OUT_WEIGHT = 1e-6


class Poisson:
    def __init__(self, data: MortalityData, weights: Floats) -> None:
        self.weights = weights
        self.deaths, self.exposure = (
            np.where(data.observed, table, 0) for table in (data.deaths, data.exposure)
        )
        self._log_rates = np.nan_to_num(data.log_rates)

    def expected(self, log_rates: Floats) -> Floats:
        return self.exposure * np.exp(np.minimum(log_rates, 50))

    def cell_deviance(self, log_rates: Floats) -> Floats:
        cells: Floats = 2 * (self.deaths * (self._log_rates - log_rates - 1) + self.expected(log_rates))
        return cells

    def deviance(self, log_rates: Floats) -> float:
        return float(np.sum(self.weights * self.cell_deviance(log_rates)))

    def dispersion(self, log_rates: Floats, parameters: float) -> float:
        """Real deaths vary more than Poisson's, and estimates are that much less sure."""
        return max(self.deviance(log_rates) / max(float(self.weights.sum()) - parameters, 1), 1.0)

    @cached_property
    def saturated_log_likelihood(self) -> float:
        cells = (
            scipy.special.xlogy(self.deaths, self.deaths)
            - self.deaths
            - scipy.special.gammaln(self.deaths + 1)
        )
        return float(np.sum(self.weights * cells))


@dataclass(frozen=True)
class Optimum:
    values: Floats
    loss: float
    steps: int
    factor: Floats
    """The lower Cholesky factor of the information."""

    def draw(self, dispersion: float, draws: int, noise: Noise) -> Floats:
        """[parameter, draw], from the estimates' sampling distribution."""
        shocks = np.sqrt(dispersion) * noise.private(len(self.values), draws)
        errors: Floats = scipy.linalg.solve_triangular(
            self.factor, shocks, trans="T", lower=True, check_finite=False
        )
        return self.values[:, None] + errors


class NotConverged(ModelError):
    pass


def minimise(
    loss: Callable[[Floats], float],
    equations: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    most_steps: int = 200,
) -> Optimum:
    """`loss` is on the scale of a deviance, and `equations` gives the information and the score."""
    values, current, damping = start, loss(start), 0.0
    for steps in range(most_steps):
        information, score = equations(values)
        while damping < 1e8:
            damped = information + np.diag(damping * information.diagonal()) if damping else information
            factor, failed = scipy.linalg.lapack.dpotrf(damped, lower=True)
            if not failed:
                step = scipy.linalg.lapack.dpotrs(factor, score, lower=True)[0]
                if not damping and score @ step < 1e-6 + 1e-11 * current:
                    return Optimum(values + step, current, steps, factor)
                for length in (1, 0.5, 0.25, 0.1):
                    if (reached := loss(values + length * step)) <= current + 1e-7 + 1e-12 * current:
                        break
                else:
                    failed = True
            if not failed:
                values, current = values + length * step, reached
                damping = damping / 10 if damping > 1e-9 else 0.0
                break
            damping = max(10 * damping, 1e-9)
        else:
            break
    raise NotConverged(
        f"The fit did not converge in {steps + 1} steps, so nothing was kept. The data do not determine this "
        "model: narrow `ages` or `years`, or choose a simpler one."
    )
