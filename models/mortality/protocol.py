"""What every mortality model offers: settings, then a fit, then simulated log rates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.mortality.data import MortalityData
from models.results import FitReport
from models.settings import ForecastSettings, Span


class MortalitySettings(ForecastSettings):
    years: Span | None = Field(None, description="Years to fit. Default: the last 50.")
    ages: Span | None = Field(None, description="Ages to fit. Default: up to 100.")
    sex: Literal["both", "female", "male", "total"] = Field(
        "both", description="`both` fits women and men, with correlated futures; `total` pools them."
    )
    jump_off: Literal["observed", "fitted"] = Field(
        "observed", description="Start from the last year's observed rates, or from the model's."
    )


class Noise:
    """Standard normal numbers for one sex. Those of the other sex, asked for in the same order, correlate."""

    def __init__(self, shared_seed: int, own: np.random.Generator, correlation: float) -> None:
        self._shared = np.random.default_rng(shared_seed)
        self._correlation = correlation
        self.own = own
        """For what is independent between the sexes."""

    def normal(self, *shape: int) -> Floats:
        shared, own = self._shared.standard_normal(shape), self.own.standard_normal(shape)
        mixed: Floats = np.sqrt(self._correlation) * shared + np.sqrt(1 - self._correlation) * own
        return mixed


class MortalityFit(Protocol):
    """One sex's fit."""

    @property
    def log_rates(self) -> Floats:
        """Fitted, [year, age]."""

    @property
    def shocks(self) -> Floats:
        """Year-to-year surprises of the main period index, which measure how the sexes move together."""

    @property
    def report(self) -> FitReport: ...

    def simulate(self, horizon: int, draws: int, noise: Noise) -> Floats:
        """Log rates [1 + horizon, age, draw]; the first row is the last fitted year."""


Fitter = Callable[[Mapping[str, MortalityData], Any], Mapping[str, MortalityFit]]


@dataclass(frozen=True)
class MortalityModel:
    summary: str
    settings: type[MortalitySettings]
    fit: Fitter


def each_sex(fit_one: Callable[[MortalityData, Any], MortalityFit]) -> Fitter:
    return lambda populations, settings: {sex: fit_one(data, settings) for sex, data in populations.items()}
