"""A forecast's rates, fixed or shifted as a scenario asks. A path begins at the base year's own value."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Floats, Ints
from models.errors import ModelError
from models.mortality.life_table import life_table
from models.population.settings import COMPONENTS, ProjectionSettings
from models.settings import along

_POWERS = np.linspace(0.35, 2.2, 186)


@dataclass(frozen=True)
class Rates:
    """By calendar year from the base year. A last axis of 1 stands for every draw."""

    deaths: tuple[Floats, Floats]
    """Women's and men's, [year, age, draw]."""
    fertility: Floats
    migration: Floats
    """[year, draw]."""

    def changed(self, component: str, change: Callable[[Floats], Floats]) -> "Rates":
        if component == "mortality":
            return replace(self, deaths=(change(self.deaths[0]), change(self.deaths[1])))
        return replace(self, **{component: change(getattr(self, component))})  # type: ignore[arg-type]

    def central(self, component: str) -> "Rates":
        if component != "fertility":
            return self.changed(component, lambda draws: np.median(draws, axis=-1, keepdims=True))
        # Medians by age would not add up to the median TFR.
        pattern = self.fertility.mean(axis=-1, keepdims=True)
        return replace(
            self, fertility=with_tfr(pattern, np.median(self.fertility.sum(axis=1), axis=-1)[:, None])
        )

    @property
    def life_expectancy(self) -> list[Floats]:
        pairs = zip(self.deaths, ("female", "male"), strict=True)
        return [
            np.array([life_table(year.astype(float), sex).expectancy[0] for year in own])
            for own, sex in pairs
        ]


def with_tfr(rates: Floats, tfr: Floats) -> Floats:
    scaled: Floats = rates * (tfr / rates.sum(axis=1))[:, None].astype(np.float32)
    return scaled


def expectancy_by_power(rates: Floats, sex: str) -> tuple[Floats, Floats]:
    """Ishii's log m* = k log m: life expectancy for a range of k, and those k."""
    return life_table(np.minimum(rates[:, None].astype(float), 0.999) ** _POWERS, sex).expectancy[0], _POWERS


def raised(rates: Floats, powers: Floats) -> Floats:
    """[year, age, draw] and k [year, draw]. A rate above 1 would move the wrong way, so it stays."""
    return np.where(rates < 1, rates ** powers[:, None].astype(np.float32), rates)


def _path(path: dict[int, float], years: Ints, start: float) -> Floats:
    return along(path if min(path) <= years[0] else {int(years[0]): start, **path}, years)


def _with_expectancy(
    rates: Floats, sex: str, years: Ints, fixed: dict[int, float], shift: dict[int, float]
) -> Floats:
    tables = [expectancy_by_power(year, sex) for year in np.median(rates, axis=-1)]
    now = np.array([np.interp(1, powers, expectancy) for expectancy, powers in tables])
    wanted = (_path(fixed, years, now[0]) if fixed else now) + (_path(shift, years, 0) if shift else 0)
    if any(not table[0][0] <= target <= table[0][-1] for target, table in zip(wanted, tables, strict=True)):
        raise ModelError(
            f"No scaling of the {sex} death rates reaches that life expectancy. Choose a nearer one."
        )
    return raised(
        rates, np.array([[np.interp(target, *table)] for target, table in zip(wanted, tables, strict=True)])
    )


def adjusted(rates: Rates, years: Ints, settings: ProjectionSettings) -> Rates:
    for component in COMPONENTS:
        if component in settings.fixed:
            rates = rates.central(component)
        if component in settings.constant:
            rates = rates.changed(component, lambda path: np.repeat(path[:1], len(years), axis=0))
    if settings.tfr or settings.tfr_shift:
        tfr = rates.fertility.sum(axis=1)
        median = np.median(tfr, axis=1)
        wanted = _path(settings.tfr, years, median[0]) if settings.tfr else median
        wanted = wanted + (_path(settings.tfr_shift, years, 0) if settings.tfr_shift else 0)
        if wanted.min() <= 0:
            raise ModelError(f"tfr_shift takes the TFR to {wanted.min():.2f}. Use a smaller shift.")
        rates = replace(rates, fertility=with_tfr(rates.fertility, tfr * (wanted / median)[:, None]))
    if settings.e0_male or settings.e0_shift:
        women = _with_expectancy(rates.deaths[0], "female", years, settings.e0_female, settings.e0_shift)
        rates = replace(
            rates,
            deaths=(
                women,
                _with_expectancy(rates.deaths[1], "male", years, settings.e0_male, settings.e0_shift),
            ),
        )
    if settings.net_migration:
        rates = replace(rates, migration=_path(settings.net_migration, years, rates.migration[0, 0])[:, None])
    if settings.migration_shift:
        rates = replace(rates, migration=rates.migration + _path(settings.migration_shift, years, 0)[:, None])
    return rates
