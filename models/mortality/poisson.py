"""One Poisson fitter for the family of Villegas, Kaishev and Millossovich (2018).

    log m(x,t) = a(x) + Σ b_j(x) k_j(t) + g(t − x)

All parameters move together by Newton's method. Linear constraints choose among equivalent solutions.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from models.arrays import Floats, Mask
from models.mortality.data import MortalityData
from models.mortality.effects import Effect, Lexis
from models.mortality.lee_carter import decompose
from models.mortality.likelihood import LEFT_OUT_WEIGHT, Optimum, Poisson, minimise


@dataclass(frozen=True)
class Structure:
    loadings: Literal["free"] | int
    """b is estimated, or is this many polynomials in age: 1, x − x̄, (x − x̄)² less its mean."""
    age_effect: bool = True
    cohort_constraints: int = 0
    """g has no constant (1), nor a trend (2), nor a curvature (3). With 0 there is no g."""


@dataclass(frozen=True)
class Terms:
    """Each may have a last axis of draws."""

    ax: Floats
    bx: Floats
    """[term, age]."""
    kt: Floats
    """[term, year]."""
    gc: Floats


class PoissonFitter:
    def __init__(self, data: MortalityData, structure: Structure, clip: int = 0) -> None:
        self.data, self.structure, self.lexis = data, structure, Lexis.of(*data.deaths.shape)
        self.is_free = structure.loadings == "free"
        centred = data.ages - data.ages.mean()
        self._polynomials = np.stack([np.ones_like(centred), centred, centred**2 - np.mean(centred**2)])
        self.count = 1 if structure.loadings == "free" else structure.loadings
        self.cohorts = self._estimable_cohorts(clip)
        in_cohort = self.cohorts[self.lexis.places["cohort"]] if structure.cohort_constraints else True
        self.weights = data.weights * in_cohort
        has_deaths = np.nansum(data.deaths, axis=1, keepdims=True) > 0
        self.poisson = Poisson(
            data, np.maximum(data.weights, LEFT_OUT_WEIGHT * data.observed * has_deaths) * in_cohort
        )
        sizes = self.lexis.sizes
        self._ends = np.cumsum(
            [sizes["age"] * structure.age_effect, sizes["age"] * self.is_free, sizes["year"] * self.count]
        )
        self._size = self._ends[-1] + sizes["cohort"] * bool(structure.cohort_constraints)
        # Stiff enough to hold them to many digits, even one that restricts the fit.
        self._constraints = np.sqrt(self.poisson.deaths.sum()) * self._constraint_rows(
            structure.cohort_constraints
        )
        self._penalty = self._constraints.T @ self._constraints

    def _estimable_cohorts(self, clip: int) -> Mask:
        place = np.arange(self.lexis.sizes["cohort"])
        has_deaths = self.lexis.total("cohort", np.nan_to_num(self.data.deaths) * self.data.weights) > 0
        estimable: Mask = (place >= clip) & (place < len(place) - clip) & has_deaths
        return estimable

    def _constraint_rows(self, cohort_constraints: int) -> Floats:
        rows: list[tuple[int, Floats]] = []
        if self.is_free:
            rows.append((self._ends[0], np.ones(self.lexis.sizes["age"])))
        if self.structure.age_effect:
            rows.append((self._ends[1], np.where(self.weights.any(axis=1), 1.0, 0.0)))
        position = np.linspace(-1, 1, len(self.cohorts))
        rows += [(self._ends[2], self.cohorts * position**power) for power in range(cohort_constraints)]
        matrix = np.zeros((len(rows), self._size))
        for row, (start, values) in zip(matrix, rows, strict=True):
            row[start : start + len(values)] = values
        return matrix

    @property
    def parameters(self) -> int:
        unused = self.count * (~self.weights.any(axis=1)).sum() + (~self.cohorts).sum() * bool(
            self.structure.cohort_constraints
        )
        return int(self._size - unused - len(self._constraints))

    def terms(self, values: Floats) -> Terms:
        ax, bx, kt, gc = np.split(values, self._ends)
        fixed = self._polynomials[: self.count].reshape(self.count, -1, *[1] * (values.ndim - 1))
        return Terms(
            ax, bx[None] if self.is_free else fixed, kt.reshape(self.count, -1, *values.shape[1:]), gc
        )

    def log_rates(self, values: Floats) -> Floats:
        terms = self.terms(values)
        total: Floats = terms.kt.T @ terms.bx + (terms.ax if len(terms.ax) else 0)
        return total + terms.gc[self.lexis.places["cohort"]] if len(terms.gc) else total

    def _violations(self, values: Floats) -> Floats:
        sums: Floats = self._constraints @ values
        sums[: self.is_free] -= self._constraints[: self.is_free].max(
            initial=0
        )  # Σ b is 1; the others are 0.
        return sums

    def _equations(self, values: Floats) -> tuple[Floats, Floats]:
        terms, poisson = self.terms(values), self.poisson
        effects: list[Effect] = [("age", 1.0)] if self.structure.age_effect else []
        effects += [("age", terms.kt[0][:, None])] if self.is_free else []
        effects += [("year", loading) for loading in terms.bx]
        effects += [("cohort", 1.0)] if len(terms.gc) else []
        expected = poisson.expected(self.log_rates(values))
        residuals = poisson.weights * (poisson.deaths - expected)
        information = self.lexis.information(effects, poisson.weights * expected)
        if self.is_free:  # The curvature of b × k, without which a ridge takes hundreds of steps.
            loadings, index = slice(*self._ends[:2]), slice(*self._ends[1:])
            information[index, loadings] -= residuals
            information[loadings, index] -= residuals.T
        unused = information.diagonal() == 0
        information[unused, unused] = 1e12  # Parameters without data stay where they are.
        return information + self._penalty, self.lexis.score(effects, residuals) - self._violations(
            values
        ) @ self._constraints

    def start(self, cohort_slope: float = 0.0) -> Floats:
        """From the log rates by least squares, around a cohort effect with the given trend."""
        place = np.arange(len(self.cohorts))
        gc = cohort_slope * (place - place[self.cohorts].mean()) * self.cohorts
        # Counts are shrunk toward their age's level, so that a lone death cannot set the pattern.
        level = np.nansum(self.data.deaths, axis=0) / self.poisson.exposure.sum(axis=0)
        shrunk = np.log((self.poisson.deaths + 2) / (self.poisson.exposure + 2 / level))
        observed = shrunk - cohort_slope * (self.lexis.places["cohort"] - place[self.cohorts].mean())
        years = np.where(self.weights.any(axis=1), 1.0, 0.0)
        if self.is_free:
            factor = decompose(observed, years)
            parts = [factor.ax, factor.bx, factor.kt]
        else:
            ax = years @ observed / years.sum() * self.structure.age_effect
            root = np.sqrt(self.poisson.deaths.mean(axis=0))
            kt = np.linalg.lstsq(
                (self._polynomials[: self.count] * root).T, ((observed - ax) * root).T, rcond=None
            )[0]
            parts = [ax[: self._ends[0]], kt.ravel()]
        return np.concatenate([*parts, gc[: self._size - self._ends[-1]]])

    def around(self, optimum: Optimum) -> Optimum:
        """Another structure's optimum, with the sampling distribution that this one's constraints allow."""
        return replace(optimum, factor=np.linalg.cholesky(self._equations(optimum.values)[0]))

    def fit(self, start: Floats, most_steps: int = 200) -> Optimum:
        def loss(values: Floats) -> float:
            return self.poisson.deviance(self.log_rates(values)) + float(
                np.sum(self._violations(values) ** 2)
            )

        return minimise(loss, self._equations, start, most_steps)
