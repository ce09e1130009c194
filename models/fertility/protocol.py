"""What every fertility model offers: settings, then a fit, then simulated rates by age."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from pydantic import Field

from models.arrays import Floats, Ints
from models.errors import ModelError
from models.results import FitReport
from models.settings import ForecastSettings, Span


class FertilitySettings(ForecastSettings):
    years: Span | None = Field(None, description="Years to fit. Default: up to the last one loaded.")


@dataclass(frozen=True)
class FertilityData:
    years: Ints
    ages: Ints
    rates: Floats
    """Births per woman, [year, age], by consecutive years and single ages."""

    def __post_init__(self) -> None:
        impossible = ~((self.rates >= 0) & (self.rates < 1))
        if impossible.any():
            year, age = np.argwhere(impossible)[0]
            raise ModelError(
                f"The fertility rate at age {self.ages[age]} in {self.years[year]} is "
                f"{self.rates[year, age]}. Rates are births per woman, between 0 and 1: import a corrected "
                "file."
            )

    @property
    def tfr(self) -> Floats:
        total: Floats = self.rates.sum(axis=1)
        return total

    @property
    def mean_age(self) -> Floats:
        mean: Floats = self.rates @ (self.ages + 0.5) / self.tfr
        return mean


class FertilityFit(Protocol):
    @property
    def report(self) -> FitReport: ...

    def simulate(self, horizon: int, nowcast: Floats, rng: np.random.Generator) -> Floats:
        """Rates [year, age, draw] for the years after the data.

        `nowcast` is the TFR of the first of those years, [year, draw]; it may have no years.
        """


@dataclass(frozen=True)
class FertilityModel:
    summary: str
    settings: type[FertilitySettings]
    fit: Callable[[FertilityData, Any], FertilityFit]
