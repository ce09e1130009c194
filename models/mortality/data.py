"""Deaths and exposures of one population, and the window of them that a model is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from models.arrays import Floats, Ints, Mask, ratio
from models.errors import ModelError, TooLittleData
from models.mortality.old_age import smoothed_rates, takeover_age

_DEFAULT_YEARS = 50
_FEWEST_YEARS = 10
_FEWEST_AGES = 5


@dataclass(frozen=True)
class MortalityData:
    sex: str
    years: Ints
    ages: Ints
    """Consecutive single years."""
    deaths: Floats
    """[year, age], NaN where missing."""
    exposure: Floats
    chosen_weights: Mapping[int, float] = field(default_factory=dict)
    """For the years that count less than 1."""
    group: "MortalityData | None" = None
    """A wider population that this one is to follow, over the same years and ages."""

    @cached_property
    def observed(self) -> Mask:
        return np.isfinite(self.deaths) & (self.exposure > 0)

    @cached_property
    def log_rates(self) -> Floats:
        """NaN where missing. A cell without deaths has no logarithm, so it counts half a death."""
        return np.log(ratio(np.where(self.deaths == 0, 0.5, self.deaths), self.exposure))

    @cached_property
    def year_weights(self) -> Floats:
        has_deaths = np.where(self.observed, self.deaths, 0).sum(axis=1) > 0
        return np.where(has_deaths, [self.chosen_weights.get(year, 1.0) for year in self.years.tolist()], 0.0)

    @property
    def weights(self) -> Floats:
        return self.observed * self.year_weights[:, None]

    @property
    def log_standardised_level(self) -> Floats:
        """Each year's deaths over those expected at the whole period's rates."""
        deaths, exposure = (np.where(self.observed, table, 0) for table in (self.deaths, self.exposure))
        return np.log(
            ratio(deaths.sum(axis=1) + 0.5, exposure @ ratio(deaths.sum(axis=0), exposure.sum(axis=0), 0))
        )

    def in_years(self, rows: Mask) -> "MortalityData":
        group = self.group and self.group.in_years(rows)
        return replace(
            self, years=self.years[rows], deaths=self.deaths[rows], exposure=self.exposure[rows], group=group
        )

    def at_ages(self, columns: Mask) -> "MortalityData":
        deaths, exposure, group = (
            self.deaths[:, columns],
            self.exposure[:, columns],
            self.group and self.group.at_ages(columns),
        )
        return replace(self, ages=self.ages[columns], deaths=deaths, exposure=exposure, group=group)

    def window(
        self,
        years: tuple[int, int] | None = None,
        ages: tuple[int, int] | None = None,
        weights: Mapping[int, float] | None = None,
        default_ages: tuple[int, int] = (0, 100),
    ) -> "MortalityData":
        rows = _within("years", self.years, years or (self.years[-_DEFAULT_YEARS:][0], self.years[-1]))
        columns = _within(
            "ages",
            self.ages,
            ages or (max(self.ages[0], default_ages[0]), min(self.ages[-1], default_ages[1])),
        )
        group = self.group and replace(self.group, chosen_weights=weights or {})
        data = replace(self, chosen_weights=weights or {}, group=group).in_years(rows).at_ages(columns)
        if len(data.ages) < _FEWEST_AGES:
            raise ModelError(
                f"A mortality model needs {_FEWEST_AGES} ages or more, and has {len(data.ages)}. Widen "
                "`ages`."
            )
        kept = data.years[data.year_weights > 0]
        if len(kept) < _FEWEST_YEARS:
            raise TooLittleData(
                f"A mortality trend needs at least {_FEWEST_YEARS} years, and there are {len(kept)}. "
                "Import earlier deaths and exposures, or widen `years`."
            )
        data = data.in_years((data.years >= kept[0]) & (data.years <= kept[-1]))
        for own in filter(None, (data, data.group)):
            barren = own.ages[((own.weights > 0) & (own.deaths > 0)).sum(axis=0) < 2]
            if len(barren):
                raise ModelError(
                    f"At age {barren[0]}, fewer than two of the years {kept[0]}-{kept[-1]} have any "
                    f"{own.sex} deaths, so no trend can be fitted there. Narrow `ages`, or widen `years`."
                )
        return data


def _within(name: str, available: Ints, span: tuple[int, int]) -> Mask:
    if span[0] < available[0] or span[1] > available[-1]:
        limit = f"begin at {available[0]}" if span[0] < available[0] else f"end at {available[-1]}"
        raise ModelError(
            f"{name}={span[0]}-{span[1]} goes beyond the data, which {limit}. Choose {name} within that, or "
            "import more."
        )
    return (available >= span[0]) & (available <= span[1])


def pooled(populations: Sequence[MortalityData]) -> MortalityData:
    """They have the same years and ages."""
    deaths, exposure = (
        np.sum([getattr(data, name) for data in populations], axis=0) for name in ("deaths", "exposure")
    )
    return replace(populations[0], sex="total", deaths=deaths, exposure=exposure)


def life_table_rates(populations: Mapping[str, MortalityData]) -> dict[str, Floats]:
    """Each sex's observed rates [year, first age..110], smoothed at old ages as the protocol prescribes."""
    ages = next(iter(populations.values())).ages
    takeover = takeover_age([data.deaths for data in populations.values()], ages)
    return {
        sex: smoothed_rates(data.deaths, data.exposure, ages, takeover) for sex, data in populations.items()
    }
