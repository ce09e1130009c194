"""Age, period and cohort effects on mortality improvement, by least squares, each summing to zero.

    log(m(x,t+1) / m(x,t)) = μ + age(x) + period(t) + cohort(t − x)

A trend can pass between the three without changing the fit, by any amount λ. Hohga fixes it by making the
age effects change least; Nakamura by priors of gradual change on all three, weighed by ABIC.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from models.arrays import Floats
from models.mortality.effects import Effect, Lexis
from models.splines import roughness

_EFFECTS: list[Effect] = [("age", 1.0), ("year", 1.0), ("cohort", 1.0)]


@dataclass(frozen=True)
class Effects:
    mean: float
    age: Floats
    period: Floats
    cohort: Floats

    @property
    def fitted(self) -> Floats:
        cohorts = Lexis.of(len(self.period), len(self.age)).places["cohort"]
        return self.mean + self.age + self.period[:, None] + self.cohort[cohorts]

    def shifted(self, amount: float) -> "Effects":
        """Hohga's equation 23, with λ = `amount`."""
        age, period, cohort = (
            2 * np.arange(len(part)) - len(part) + 1 for part in (self.age, self.period, self.cohort)
        )
        return Effects(
            self.mean, self.age + amount * age, self.period - amount * period, self.cohort + amount * cohort
        )


class _Equations:
    def __init__(self, improvement: Floats, weights: Floats) -> None:
        self.lexis, self.weights, self.observed = (
            Lexis.of(*improvement.shape),
            weights,
            np.nan_to_num(improvement),
        )
        self.information = self.lexis.information(_EFFECTS, weights)
        self.score = self.lexis.score(_EFFECTS, weights * self.observed)
        self.sizes = np.diff(self.lexis.starts(_EFFECTS))

    def solve(self, stiffness: Floats) -> tuple[Effects, float]:
        """With these weights on each effect's squared differences. Also ABIC, less a constant."""
        blocks = [weight * roughness(size, 1) for weight, size in zip(stiffness, self.sizes, strict=True)]
        penalty = scipy.linalg.block_diag(*blocks)
        # The age effects hold the mean for now, and the other two sum to zero.
        sums = scipy.linalg.block_diag(
            *(np.full((size, size), min(n, 1)) for n, size in enumerate(self.sizes))
        )
        factor = scipy.linalg.cho_factor(self.information + penalty + sums)
        values = scipy.linalg.cho_solve(factor, self.score)
        age, period, cohort = np.split(values, self.sizes.cumsum()[:2])
        effects = Effects(float(age.mean()), age - age.mean(), period, cohort)
        squares = np.sum(self.weights * (self.observed - effects.fitted) ** 2) + values @ penalty @ values
        determinants = 2 * np.log(factor[0].diagonal()).sum() - (self.sizes - 1) @ np.log(stiffness)
        return effects, float((self.weights.sum() - 1) * np.log(squares + 1e-300) + determinants)


def least_squares(improvement: Floats, weights: Floats) -> Effects:
    """With λ from Hohga's equation 27."""
    # A touch of stiffness picks one of the equal solutions, and fills in effects that have no cell.
    effects, _ = _Equations(improvement, weights).solve(np.array([1e-4, 1e-8, 1e-8]))
    return effects.shifted((effects.age[0] - effects.age[-1]) / (2 * (len(effects.age) - 1)))


def gradual_change(improvement: Floats, weights: Floats) -> tuple[Effects, float]:
    equations = _Equations(improvement, weights)
    best = scipy.optimize.minimize(
        lambda logs: equations.solve(np.exp(logs))[1],
        np.full(3, 2.0),
        bounds=[(-8, 14)] * 3,
        options={"eps": 1e-4},
    )
    return equations.solve(np.exp(best.x))
