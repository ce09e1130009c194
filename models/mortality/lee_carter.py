"""Lee and Carter (1992), by singular value decomposition.

    log m(x,t) = a(x) + b(x) k(t),   Σ b = 1

k may be refitted, year by year, to total deaths, to deaths by age or to life expectancy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.errors import ModelError
from models.mortality.data import MortalityData
from models.mortality.life_table import life_table
from models.mortality.period_index import RandomWalk, TrendSettings
from models.mortality.protocol import MortalityFit
from models.noise import Noise
from models.results import Diagnostic, FitReport, Parameter


class LeeCarterSettings(TrendSettings):
    adjust: Literal["none", "dt", "dxt", "e0"] = Field(
        "none", description="Refit k to total deaths (dt), deaths by age (dxt) or life expectancy (e0)."
    )


@dataclass(frozen=True)
class Factor:
    """The first singular term of a table of log rates."""

    ax: Floats
    bx: Floats
    kt: Floats
    year_weights: Floats
    residual_sd: Floats
    explained: float

    @property
    def log_rates(self) -> Floats:
        return self.ax + np.outer(self.kt, self.bx)

    def walk(self, trend: str = "walk") -> RandomWalk:
        return RandomWalk(self.kt[:, None], self.year_weights, trend == "curve")

    def draw_ages(self, draws: int, noise: Noise) -> tuple[Floats, Floats]:
        """a and b with their errors of estimation, each [age, draw]."""
        errors = self.residual_sd[:, None] * noise.private(2, len(self.ax), draws)
        information = self.year_weights.sum(), self.year_weights @ self.kt**2 + 1e-12
        return self.ax[:, None] + errors[0] / np.sqrt(information[0]), self.bx[:, None] + errors[1] / np.sqrt(
            information[1]
        )

    def report(self, data: MortalityData) -> FitReport:
        walk = self.walk()
        return FitReport(
            [
                Parameter("ax", self.ax, data.sex, age=data.ages),
                Parameter("bx", self.bx, data.sex, age=data.ages),
                Parameter(
                    "kt", np.where(data.observed.any(axis=1), self.kt, np.nan), data.sex, year=data.years
                ),
                Parameter("drift", walk.drift[0], data.sex),
                Parameter("kt_sd", np.sqrt(walk.covariance[0, 0]), data.sex),
            ],
            [Diagnostic("variance_explained", self.explained, data.sex)],
        )


def decompose(log_rates: Floats, year_weights: Floats) -> Factor:
    """Missing cells (NaN) take their fitted values, until those settle."""
    missing = np.isnan(log_rates)
    filled = np.where(missing, np.nanmean(log_rates, axis=0), log_rates)
    for _ in range(2000):
        ax = year_weights @ filled / year_weights.sum()
        weighted = (filled - ax) * np.sqrt(year_weights)[:, None]
        sizes, by_year = np.linalg.eigh(weighted @ weighted.T)
        direction = by_year[:, -1] @ weighted + 1e-300
        direction /= np.abs(direction).max()
        # Σ b = 1 is impossible where rises and falls cancel.
        total = direction.sum() if abs(direction.sum()) > 1e-3 else 1.0
        bx = direction / total
        fitted = ax + np.outer(kt := (filled - ax) @ bx / (bx @ bx), bx)
        change = np.abs(fitted - filled)[missing].max(initial=0)
        filled = np.where(missing, fitted, filled)
        if change < 1e-6:
            sd = np.sqrt(year_weights @ (filled - fitted) ** 2 / max(year_weights.sum() - 2, 1))
            return Factor(ax, bx, kt, year_weights, sd, float(sizes[-1] / max(sizes.sum(), 1e-300)))
    raise ModelError("Too many cells are missing for Lee-Carter to settle. Narrow `ages` or `years`.")


def fit(data: MortalityData, settings: LeeCarterSettings) -> MortalityFit:
    factor = decompose(data.log_rates, data.year_weights)
    if settings.adjust != "none":
        factor = replace(
            factor, kt=_solve(lambda kt: _mismatch(replace(factor, kt=kt), data, settings.adjust), factor.kt)
        )

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        ax, bx = factor.draw_ages(draws, noise)
        return ax + bx * factor.walk(settings.trend).simulate(horizon, draws, noise)

    return MortalityFit(factor.log_rates, factor.report(data), simulate)


def _mismatch(factor: Factor, data: MortalityData, adjust: str) -> Floats:
    rates = np.exp(factor.log_rates)
    if adjust == "e0":
        observed = np.where(data.observed, np.exp(data.log_rates), rates)
        fitted, actual = (life_table(table.T, data.sex, data.ages[0]) for table in (rates, observed))
        gap: Floats = fitted.expectancy[0] - actual.expectancy[0]
        return gap
    excess = np.where(data.observed, rates * data.exposure - data.deaths, 0)
    # Weighted by b, the excess is the Poisson score of k.
    total: Floats = excess @ (factor.bx if adjust == "dxt" else np.ones_like(factor.bx))
    return total


def _solve(mismatch: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Newton's method for all years at once."""
    kt = start.copy()
    for _ in range(50):
        slope = (mismatch(kt + 1e-4) - mismatch(kt - 1e-4)) / 2e-4
        step = mismatch(kt) / np.where(slope == 0, 1, slope)
        kt -= np.clip(step, -20, 20)
        if np.abs(step).max() < 1e-7:
            return kt
    raise ModelError("No k reproduces the chosen total in some year. Use adjust=none.")
