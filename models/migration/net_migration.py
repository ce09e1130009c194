"""Net migration as a first-order autoregression around a long-run level. Ours.

    M(t) = μ + ρ (M(t−1) − μ) + σ ε

Each draw has its own μ, ρ and σ, from their sampling distributions.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.errors import TooLittleData
from models.results import FitReport, Parameter
from models.settings import ForecastSettings, Span

_DEFAULT_YEARS = 30
_FEWEST_YEARS = 8
_MOST_PERSISTENCE = 0.9


class MigrationSettings(ForecastSettings):
    years: Span | None = Field(None, description="Years to fit. Default: the last 30.")
    long_run_level: float | None = Field(
        None, description="Net migrants a year in the long run. Default: the fitted years' mean."
    )


@dataclass(frozen=True)
class MigrationFit:
    totals: Floats
    level: float
    persistence: float
    sd: float

    @property
    def report(self) -> FitReport:
        values = {"long_run_level": self.level, "persistence": self.persistence, "sd": self.sd}
        note = f"Net migration is assumed to return to about {round(self.level, -2):,.0f} a year."
        return FitReport([Parameter(name, value) for name, value in values.items()], notes=[note])

    def simulate(self, horizon: int, draws: int, rng: np.random.Generator) -> Floats:
        """[year, draw]."""
        steps = len(self.totals) - 1
        sd = self.sd * np.sqrt((steps - 2) / rng.chisquare(steps - 2, draws))
        error = np.sqrt((1 - self.persistence**2) / steps) * rng.standard_normal(draws)
        persistence = np.clip(self.persistence + error, 0, _MOST_PERSISTENCE)
        level = self.level + sd / (1 - persistence) / np.sqrt(steps) * rng.standard_normal(draws)
        paths: Floats = sd * rng.standard_normal((horizon, draws))
        for year in range(horizon):
            paths[year] += level + persistence * ((paths[year - 1] if year else self.totals[-1]) - level)
        return paths


def fit(totals: Floats, settings: MigrationSettings) -> MigrationFit:
    """`totals` is net migration in consecutive years."""
    totals = totals if settings.years else totals[-_DEFAULT_YEARS:]
    if len(totals) < _FEWEST_YEARS:
        raise TooLittleData(
            f"Migration needs net_migration for {_FEWEST_YEARS} consecutive years, and there are "
            f"{len(totals)}. Import earlier years."
        )
    before, after = totals[:-1] - totals.mean(), totals[1:] - totals.mean()
    persistence = float(np.clip(before @ after / max(before @ before, 1e-12), 0, _MOST_PERSISTENCE))
    sd = float(np.sqrt(((after - persistence * before) ** 2).sum() / (len(after) - 2)))
    level = float(totals.mean()) if settings.long_run_level is None else settings.long_run_level
    return MigrationFit(totals, level, persistence, sd)
