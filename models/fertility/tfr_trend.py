"""The TFR as a damped trend that drifts toward an uncertain long-run level. Ours.

    Δ(t) = ρ Δ(t−1) − (1 − ρ) κ (log f(t−1) − log μ) + σ ε,   Δ(t) = log f(t) − log f(t−1)

ρ and σ are estimated, with their uncertainty. No series is long enough for κ and μ, so they are settings.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.errors import TooLittleData
from models.fertility.age_pattern import AgePattern, persistence
from models.fertility.protocol import FertilityData, FertilitySettings
from models.results import FitReport, Parameter

_DEFAULT_YEARS = 40
_LEVEL_YEARS = 30
_FEWEST_YEARS = 12
_REPLACEMENT = 2.1


class TfrTrendSettings(FertilitySettings):
    long_run_tfr: float | None = Field(
        None, gt=0, le=8, description="Median long-run level. Default: the last 30 years' mean, at most 2.1."
    )
    long_run_sd: float = Field(0.15, ge=0, le=1, description="SD of the logarithm of that level.")
    half_life: float = Field(30, ge=2, description="Years in which half the gap to that level closes.")


@dataclass(frozen=True)
class TfrTrendFit:
    log_tfr: Floats
    momentum: float
    sd: float
    level: float
    pattern: AgePattern
    settings: TfrTrendSettings

    @property
    def report(self) -> FitReport:
        values = {
            "momentum": self.momentum,
            "sd": self.sd,
            "long_run_tfr": self.level,
            "mean_age_momentum": self.pattern.momentum,
            "mean_age_sd": self.pattern.sd,
        }
        note = f"The TFR is assumed to drift toward a long-run level with a median of {self.level:.2f}."
        return FitReport([Parameter(name, value) for name, value in values.items()], notes=[note])

    def simulate(self, horizon: int, nowcast: Floats, rng: np.random.Generator) -> Floats:
        draws, freedom = nowcast.shape[1], len(self.log_tfr) - 3
        sd = self.sd * np.sqrt(freedom / rng.chisquare(freedom, draws))
        momentum_error = np.sqrt((1 - self.momentum**2) / freedom) * rng.standard_normal(draws)
        momentum = np.clip(self.momentum + momentum_error, 0, 0.9)
        level = np.log(self.level) + self.settings.long_run_sd * rng.standard_normal(draws)
        pull = (1 - momentum) * np.log(2) / self.settings.half_life
        # Drawn for every year, so that a year keeps its shocks when the nowcast grows longer.
        shocks = sd * rng.standard_normal((horizon, draws))
        path = [np.full(draws, value) for value in self.log_tfr[-2:]] + list(np.log(nowcast[:horizon]))
        for shock in shocks[len(nowcast) :]:
            path.append(path[-1] + momentum * (path[-1] - path[-2]) - pull * (path[-1] - level) + shock)
        rates: Floats = np.exp(path[2:])[:, None, :] * self.pattern.simulate(horizon, draws, rng)
        return rates


def fit(data: FertilityData, settings: TfrTrendSettings) -> TfrTrendFit:
    tfr = data.tfr if settings.years else data.tfr[-_DEFAULT_YEARS:]
    if len(tfr) < _FEWEST_YEARS or not (tfr > 0).all():
        raise TooLittleData(
            f"A fertility trend needs {_FEWEST_YEARS} consecutive years with births, and the latest such run "
            f"is {data.years[0]}-{data.years[-1]}. Import fertility rates by age for earlier years."
        )
    level = settings.long_run_tfr or min(float(tfr[-_LEVEL_YEARS:].mean()), _REPLACEMENT)
    return TfrTrendFit(np.log(tfr), *persistence(np.diff(np.log(tfr))), level, AgePattern.fit(data), settings)
