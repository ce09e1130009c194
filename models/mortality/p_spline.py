"""Currie, Durban and Eilers (2004): a penalised tensor B-spline surface, solved by array arithmetic.

Ours: infancy has a coefficient of its own, and the future continues the coefficients as a random walk with
drift. Extrapolating the penalty instead would extend the last few years' slope for ever.
"""

import numpy as np
import scipy
from pydantic import Field

from models.arrays import Floats
from models.mortality.data import MortalityData
from models.mortality.likelihood import Optimum, Poisson, minimise
from models.mortality.protocol import MortalityFit, MortalitySettings
from models.noise import Noise
from models.results import Diagnostic, FitReport, Parameter
from models.splines import basis, roughness

_KNOT_YEARS = 5
_LOG_SMOOTHING = (-2, 7)


class SplineSettings(MortalitySettings):
    smooth_age: float | None = Field(None, gt=0, description="Penalty along ages. Default: by quasi-BIC.")
    smooth_year: float | None = Field(None, gt=0, description="Penalty along years. Default: by quasi-BIC.")


class _Surface:
    """The coefficients are [year spline, age spline]."""

    def __init__(self, data: MortalityData) -> None:
        self.poisson = Poisson(data, data.weights)
        self.time = (data.years - data.years[-1]) / _KNOT_YEARS + np.ceil((len(data.years) - 1) / _KNOT_YEARS)
        self.by_year = basis(self.time, int(self.time[-1]) + 3)
        # Knots lie closer in childhood, where rates bend fastest.
        position = (data.ages + 6 * np.log1p(np.minimum(data.ages, 20))) / _KNOT_YEARS
        has_infants = int(data.ages[0] == 0)
        splines = basis(position[has_infants:] - position[has_infants])
        self.by_age = scipy.linalg.block_diag(np.eye(has_infants), splines)[-len(data.ages) :]
        self.shape = (self.by_year.shape[1], self.by_age.shape[1])
        along_ages = scipy.linalg.block_diag(np.zeros((has_infants,) * 2), roughness(splines.shape[1]))[
            -self.shape[1] :
        ]
        self.penalties = (
            np.kron(np.eye(self.shape[0]), along_ages),
            np.kron(roughness(self.shape[0]), np.eye(self.shape[1])),
        )
        self._squares = [
            np.einsum("ni,nj->nij", b, b).reshape(len(b), -1) for b in (self.by_year, self.by_age)
        ]
        level = np.log(self.poisson.deaths.sum(axis=0) / self.poisson.exposure.sum(axis=0))
        self.start = np.tile(
            np.linalg.solve(self.by_age.T @ self.by_age + 0.01 * along_ages, level @ self.by_age),
            self.shape[0],
        )

    def log_rates(self, values: Floats) -> Floats:
        surface: Floats = self.by_year @ values.reshape(self.shape) @ self.by_age.T
        return surface

    def fit(self, smoothing: Floats) -> tuple[Optimum, float]:
        """The optimum and its effective number of parameters."""
        penalty, poisson = smoothing[0] * self.penalties[0] + smoothing[1] * self.penalties[1], self.poisson

        def equations(values: Floats) -> tuple[Floats, Floats]:
            expected = poisson.expected(self.log_rates(values))
            products = self._squares[0].T @ (poisson.weights * expected) @ self._squares[1]
            information = products.reshape(np.repeat(self.shape, 2)).swapaxes(1, 2).reshape(penalty.shape)
            score = self.by_year.T @ (poisson.weights * (poisson.deaths - expected)) @ self.by_age
            return information + penalty, score.ravel() - penalty @ values

        optimum = minimise(
            lambda values: poisson.deviance(self.log_rates(values)) + values @ penalty @ values,
            equations,
            self.start,
        )
        self.start = optimum.values
        inverse = scipy.linalg.lapack.dpotri(optimum.factor, lower=True)[0]
        return optimum, len(penalty) - float(
            2 * np.sum(inverse * penalty) - inverse.diagonal() @ penalty.diagonal()
        )

    def chosen_smoothing(self, settings: SplineSettings) -> Floats:
        """One penalty at a time, by powers of ten, while the criterion falls."""
        given = (settings.smooth_age, settings.smooth_year)
        cells, scores = self.poisson.weights.sum(), {}

        def criterion(logs: tuple[float, ...]) -> float:
            if logs not in scores:
                optimum, count = self.fit(10 ** np.array(logs))
                scores[logs] = (
                    cells * np.log(self.poisson.deviance(self.log_rates(optimum.values)) + 1e-9)
                    + np.log(cells) * count
                )
            return float(scores[logs])

        best = tuple(3.0 if value is None else float(np.log10(value)) for value in given)
        while True:
            moves = [
                (*best[:axis], best[axis] + step, *best[axis + 1 :])
                for axis in (0, 1)
                for step in (-1, 1)
                if given[axis] is None and _LOG_SMOOTHING[0] <= best[axis] + step <= _LOG_SMOOTHING[1]
            ]
            if (chosen := min([best, *moves], key=criterion)) == best:
                return np.power(10.0, best)
            best = chosen


def fit(data: MortalityData, settings: SplineSettings) -> MortalityFit:
    surface = _Surface(data)
    smoothing = surface.chosen_smoothing(settings)
    optimum, count = surface.fit(smoothing)
    log_rates, poisson = surface.log_rates(optimum.values), surface.poisson
    expected = poisson.weights * poisson.expected(log_rates)
    kept = expected.any(axis=1)
    # The years' departures from the surface, beyond Poisson noise, wander too: a stiff surface is not a
    # sure one.
    deaths = (poisson.weights * poisson.deaths).sum(axis=1)[kept]
    departures = np.log(deaths / expected.sum(axis=1)[kept])
    yearly_sd = np.sqrt(max(float(departures.var() - np.mean(1 / deaths)), float(departures.var()) / 4))

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        past = optimum.draw(poisson.dispersion(log_rates, count), draws, noise).reshape(*surface.shape, draws)
        ahead = basis(np.arange(horizon + 1) / _KNOT_YEARS)
        changes = np.diff(optimum.values.reshape(surface.shape)[1:-1], axis=0)
        surprises = (changes - changes.mean(axis=0)).T / np.sqrt(len(changes) - 1)
        mix = noise.normal(ahead.shape[1], len(changes), draws) + noise.normal(len(changes), draws) / np.sqrt(
            len(changes)
        )
        walk = ((past[-2] - past[1]) / len(changes) + surprises @ mix).cumsum(axis=0)
        moved = np.tensordot(ahead - ahead[0], walk, axes=1)
        paths: Floats = surface.by_age @ (np.tensordot(surface.by_year[-1], past, axes=1) + moved)
        paths[1:] += yearly_sd * noise.normal(horizon, 1, draws).cumsum(axis=0)
        return paths

    report = FitReport(
        [
            Parameter(f"smooth_{name}", value, data.sex)
            for name, value in zip(("age", "year"), smoothing, strict=True)
        ],
        [Diagnostic("iterations", optimum.steps, data.sex)],
    )
    report.parameters.append(
        Parameter("log_rate", log_rates, data.sex, age=data.ages, year=data.years[:, None])
    )
    return MortalityFit(log_rates, report, simulate, parameters=count)
