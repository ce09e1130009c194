"""Deaths and exposures of one population, and the window of them that a model is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Floats, Ints, Mask, ratio
from models.errors import ModelError, TooLittleData
from models.mortality.old_age import smoothed_rates, takeover_age

_DEFAULT_YEARS = 50
_DEFAULT_TOP_AGE = 100
_FEWEST_YEARS = 10


@dataclass(frozen=True)
class MortalityData:
    sex: str
    years: Ints
    ages: Ints
    """Consecutive single years."""
    deaths: Floats
    """[year, age], NaN where missing."""
    exposure: Floats

    @property
    def observed(self) -> Mask:
        return np.isfinite(self.deaths) & (self.exposure > 0)

    @property
    def rates(self) -> Floats:
        return ratio(self.deaths, self.exposure)

    def window(self, years: tuple[int, int] | None, ages: tuple[int, int] | None) -> "MortalityData":
        rows = _within("years", self.years, years or (self.years[-_DEFAULT_YEARS:][0], self.years[-1]))
        columns = _within("ages", self.ages, ages or (self.ages[0], min(self.ages[-1], _DEFAULT_TOP_AGE)))
        if rows.sum() < _FEWEST_YEARS:
            raise TooLittleData(
                f"A mortality trend needs at least {_FEWEST_YEARS} years, and there are {rows.sum()}. "
                "Import earlier deaths and exposures, or widen `years`."
            )
        cells = np.ix_(rows, columns)
        return replace(
            self,
            years=self.years[rows],
            ages=self.ages[columns],
            deaths=self.deaths[cells],
            exposure=self.exposure[cells],
        )


def _within(name: str, available: Ints, span: tuple[int, int]) -> Mask:
    if span[0] < available[0] or span[1] > available[-1]:
        limit = f"begin at {available[0]}" if span[0] < available[0] else f"end at {available[-1]}"
        raise ModelError(
            f"{name}={span[0]}-{span[1]} goes beyond the data, which {limit}. "
            f"Choose {name} within that, or import more."
        )
    return (available >= span[0]) & (available <= span[1])


def life_table_rates(populations: Mapping[str, MortalityData]) -> dict[str, Floats]:
    """Each sex's observed rates [year, first age..110], smoothed at old ages as the protocol prescribes."""
    ages = next(iter(populations.values())).ages
    takeover = takeover_age([data.deaths for data in populations.values()], ages)
    return {
        sex: smoothed_rates(data.deaths, data.exposure, ages, takeover) for sex, data in populations.items()
    }
