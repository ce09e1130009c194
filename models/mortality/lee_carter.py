"""Lee and Carter (1992), by singular value decomposition.

    log m(x,t) = a(x) + b(x) k(t),   Σ b = 1,   k a random walk with drift

k may be refitted, year by year, to total deaths, to deaths by age or to life expectancy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.errors import ModelError
from models.mortality.data import MortalityData
from models.mortality.life_table import life_table
from models.mortality.period_index import RandomWalk
from models.mortality.protocol import MortalitySettings, Noise
from models.results import Diagnostic, FitReport, Parameter


class LeeCarterSettings(MortalitySettings):
    adjust: Literal["none", "dt", "dxt", "e0"] = Field(
        "none", description="Refit k to total deaths (dt), deaths by age (dxt) or life expectancy (e0)."
    )


@dataclass(frozen=True)
class LeeCarterFit:
    ax: Floats
    bx: Floats
    walk: RandomWalk
    report: FitReport

    @property
    def log_rates(self) -> Floats:
        return self.ax + np.outer(self.walk.index, self.bx)

    @property
    def shocks(self) -> Floats:
        return self.walk.shocks

    def simulate(self, horizon: int, draws: int, noise: Noise) -> Floats:
        return self.ax[:, None] + self.bx[:, None] * self.walk.simulate(horizon, draws, noise)[:, None, :]


def fit(data: MortalityData, settings: LeeCarterSettings) -> LeeCarterFit:
    if not data.observed.all():
        year, age = np.argwhere(~data.observed)[0]
        raise ModelError(
            f"Lee-Carter needs every rate, and {(~data.observed).sum()} {data.sex} cells are missing or have "
            f"no exposure, first age {data.ages[age]} in {data.years[year]}. Narrow `ages` or `years`."
        )
    # A cell without deaths has no logarithm, so it counts half a death.
    log_rates = np.log(np.where(data.deaths > 0, data.deaths, 0.5) / data.exposure)
    ax = log_rates.mean(axis=0)
    by_year, sizes, by_age = np.linalg.svd(log_rates - ax, full_matrices=False)
    bx, kt = by_age[0] / by_age[0].sum(), by_year[:, 0] * sizes[0] * by_age[0].sum()
    if settings.adjust != "none":
        kt = _solve(lambda k: _mismatch(np.exp(ax + np.outer(k, bx)), bx, data, settings.adjust), kt)
    walk = RandomWalk(kt)
    report = FitReport(
        [
            Parameter("ax", ax, data.sex, age=data.ages),
            Parameter("bx", bx, data.sex, age=data.ages),
            Parameter("kt", kt, data.sex, year=data.years),
            Parameter("drift", walk.drift, data.sex),
            Parameter("kt_sd", walk.sd, data.sex),
        ],
        [Diagnostic("variance_explained", sizes[0] ** 2 / (sizes @ sizes), data.sex)],
    )
    return LeeCarterFit(ax, bx, walk, report)


def _mismatch(rates: Floats, bx: Floats, data: MortalityData, adjust: str) -> Floats:
    if adjust == "e0":
        fitted, observed = (life_table(table.T, data.sex, data.ages[0]) for table in (rates, data.rates))
        gap: Floats = fitted.expectancy[0] - observed.expectancy[0]
        return gap
    # Weighted by b, the excess is the Poisson score of k.
    excess: Floats = (rates * data.exposure - data.deaths) @ (bx if adjust == "dxt" else np.ones_like(bx))
    return excess


def _solve(mismatch: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Newton's method for all years at once."""
    kt = start.copy()
    for _ in range(50):
        step = mismatch(kt) * 2e-4 / (mismatch(kt + 1e-4) - mismatch(kt - 1e-4))
        kt -= np.clip(step, -20, 20)
        if np.abs(step).max() < 1e-8:
            return kt
    raise ModelError("No k reproduces the chosen total in some year. Use adjust=none.")
