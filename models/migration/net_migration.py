"""Net migration as a first-order autoregression around a long-run level, plus temporary shocks. Ours.

    M(t) = μ + ρ (M(t−1) − μ) + σ ε

Each draw has its own μ, ρ and σ, from their sampling distributions. Past shocks are kept out of those, and
come back at random, as often and as large as they were, with either sign.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from models.arrays import Floats, Ints
from models.errors import TooLittleData
from models.migration.shocks import find_shocks, trend_without
from models.results import FitReport, Parameter
from models.settings import ForecastSettings, Span, YearWeights

_DEFAULT_YEARS = 30
_FEWEST_YEARS = 8
_MOST_PERSISTENCE = 0.9
_ASSUMED_PERSISTENCE = 0.7


class MigrationSettings(ForecastSettings):
    years: Span | None = Field(None, description="Years to fit. Default: the last 30.")
    long_run_level: float | Literal["monitor"] | None = Field(
        None,
        description=(
            "Net migrants a year in the long run, or monitor for migration-monitor's trend. Default: the "
            "mean."
        ),
    )
    shocks: YearWeights = Field(
        {}, description="Years that were temporary shocks, as 2009,2020-2021. Default: found."
    )
    estimate: Literal["auto", "published", "residual"] = Field(
        "auto",
        description=(
            "Published flows, or the residual of population counts; auto takes flows if there are any."
        ),
    )


@dataclass(frozen=True)
class MigrationFit:
    years: Ints
    trend: Floats
    shocks: Floats
    level: float
    persistence: float
    sd: float

    @property
    def report(self) -> FitReport:
        values = {"long_run_level": self.level, "persistence": self.persistence, "sd": self.sd}
        parameters = [Parameter(name, value) for name, value in values.items()]
        parameters += [
            Parameter("trend", self.trend, year=self.years),
            Parameter("shock", self.shocks, year=self.years),
        ]
        note = f"Net migration is assumed to return to about {round(self.level, -2):,.0f} a year."
        return FitReport(parameters, notes=[note])

    def simulate(self, horizon: int, draws: int, rng: np.random.Generator) -> Floats:
        """[year, draw]."""
        steps = max(len(self.trend), _FEWEST_YEARS) - 1
        sd = self.sd * np.sqrt((steps - 2) / rng.chisquare(steps - 2, draws))
        error = np.sqrt((1 - self.persistence**2) / steps) * rng.standard_normal(draws)
        persistence = np.clip(self.persistence + error, 0, _MOST_PERSISTENCE)
        level = self.level + sd / (1 - persistence) / np.sqrt(steps) * rng.standard_normal(draws)
        paths: Floats = sd * rng.standard_normal((horizon, draws))
        for year in range(horizon):
            paths[year] += level + persistence * ((paths[year - 1] if year else self.trend[-1]) - level)
        paths += rng.choice(np.append(self.shocks, -self.shocks), paths.shape)
        return paths


def fit(years: Ints, totals: Floats, settings: MigrationSettings, averaged: bool = False) -> MigrationFit:
    """`averaged` totals are means over the years between counts, which hide how migration varies."""
    if not settings.years:
        years, totals = years[-_DEFAULT_YEARS:], totals[-_DEFAULT_YEARS:]
    if len(totals) < _FEWEST_YEARS and not averaged:
        raise TooLittleData(
            f"Migration needs net_migration for {_FEWEST_YEARS} consecutive years, and there are "
            f"{len(totals)}. Import earlier years."
        )
    is_shock = np.isin(years, list(settings.shocks)) if settings.shocks or averaged else find_shocks(totals)
    if is_shock.all():
        raise TooLittleData("Every year is named a shock, so no trend is left. Name fewer.")
    trend = trend_without(totals, is_shock)
    level = float(trend.mean() if settings.long_run_level is None else settings.long_run_level)
    if averaged:
        spread = max(float(trend.std()), abs(float(trend.mean())) / 2)
        return MigrationFit(years, trend, totals - trend, level, _ASSUMED_PERSISTENCE, spread)
    before, after = trend[:-1] - trend.mean(), trend[1:] - trend.mean()
    persistence = float(np.clip(before @ after / max(float(before @ before), 1e-12), 0, _MOST_PERSISTENCE))
    sd = float(np.sqrt(((after - persistence * before) ** 2).sum() / (len(after) - 2)))
    return MigrationFit(years, trend, totals - trend, level, persistence, sd)
