"""The cohort-component method, by single years of age and time, for nationals and foreigners apart.

Each step runs from one reference date to the next, and blends the two calendar years that it spans.

    P(x+1, t+1) = P(x, t) L(x+1)/L(x) + M(x+1);   P(0, t+1) = B L(0) + M(0);   B = Σ f(x) mean women(x)

Populations are [nationality, sex, age, draw], with nationals and women first. Where the base does not tell
nationalities apart there is one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, ratio
from models.migration.profile import MigrationProfile
from models.mortality.life_table import life_table

SEXES = ("female", "male")


@dataclass(frozen=True)
class Assumptions:
    """Rates by calendar year, from the base year on."""

    death_rates: tuple[Floats, Floats]
    """Women's and men's, [year, age, draw]."""
    fertility_rates: Floats
    """[year, age, draw], from `first_fertile_age`."""
    first_fertile_age: int
    net_migration: Floats
    """[year, draw]."""
    profile: MigrationProfile
    elapsed: float
    """The part of the calendar year that has passed on the reference date: ¾ for 1 October."""
    boys_per_girl: float
    foreign_fertility: float
    """Foreign births per foreign woman, relative to national births per national woman."""
    naturalisation: float

    @property
    def fertile_ages(self) -> slice:
        return slice(self.first_fertile_age, self.first_fertile_age + self.fertility_rates.shape[1])

    def births(self, women: Floats, rates: Floats) -> Floats:
        """[nationality, age, draw] to [nationality, sex, draw]."""
        births = (women[:, self.fertile_ages] * rates).sum(axis=1)
        births[1:] *= self.foreign_fertility
        split: Floats = births[:, None] * np.array([[1], [self.boys_per_girl]]) / (1 + self.boys_per_girl)
        return split


@dataclass(frozen=True)
class Projection:
    population: Floats
    """[nationality, sex, year, age, draw], from the base year."""
    totals: Floats
    """[nationality, sex, year, draw], summed before rounding to single precision."""
    flows: dict[str, Floats]
    """[nationality, sex, year, draw], from the year after the base."""


def project(base: Floats, assumptions: Assumptions, on_year: Callable[[], None] = lambda: None) -> Projection:
    """`base` is [nationality, sex, age]."""
    years, draws = assumptions.net_migration.shape
    groups = base.shape[:2]
    population = np.empty((*groups, years, base.shape[2], draws), np.float32)
    totals = np.empty((*groups, years, draws))
    flows: dict[str, Floats] = {}
    current = np.repeat(base[..., None], draws, axis=-1)
    for year in range(years):
        if year:
            following, found = _step(current, assumptions, year)
            found |= _calendar_flows(current, following, assumptions, year)
            for name, values in found.items():
                flows.setdefault(name, np.empty((*groups, years - 1, draws)))[:, :, year - 1] = values
            current = following
        population[:, :, year], totals[:, :, year] = current, current.sum(axis=2)
        on_year()
    return Projection(population, totals, flows)


def _step(start: Floats, assumptions: Assumptions, year: int) -> tuple[Floats, dict[str, Floats]]:
    def blended(rates: Floats) -> Floats:
        earlier, later = rates[year - 1 : year + 1].astype(float)
        mixed: Floats = (1 - assumptions.elapsed) * earlier + assumptions.elapsed * later
        return mixed

    end = np.zeros_like(start)
    infant_survival = np.empty((2, start.shape[-1]))
    for place, sex in enumerate(SEXES):
        survival, infant_survival[place] = survival_ratios(blended(assumptions.death_rates[place]), sex)
        survivors = start[:, place] * survival
        end[:, place, 1:] = survivors[:, :-1]
        end[:, place, -1] += survivors[:, -1]
    deaths = start.sum(axis=2) - end.sum(axis=2)

    migrants = assumptions.profile.migrants(blended(assumptions.net_migration))
    moved = _migrate(end[:, :, 1:], migrants[:, 1:])
    births = assumptions.births((start[:, 0] + end[:, 0]) / 2, blended(assumptions.fertility_rates))
    end[:, :, 0] = births * infant_survival
    deaths += births * (1 - infant_survival)
    moved += _migrate(end[:, :, :1], migrants[:, :1])

    flows = {"step_births": births, "step_deaths": deaths, "step_net_migration": moved}
    if len(end) == 2:
        naturalised = assumptions.naturalisation * end[1]
        end[0] += naturalised
        end[1] -= naturalised
        flows["step_naturalisation"] = np.multiply.outer([1, -1], naturalised.sum(axis=1))
    return end, flows


def survival_ratios(rates: Floats, sex: str) -> tuple[Floats, Floats]:
    """The share of each age that is alive a year later, [age, draw], and of the year's births, [draw]."""
    table = life_table(rates, sex)
    survival = np.empty_like(rates)
    survival[:-1] = (1 - table.dying[:-1]) * table.lived[1:] / table.lived[:-1]
    # The last single age and the open group move into the open group together: T(110) / T(109).
    beyond = (1 - table.dying[-2]) * table.lived[-1]
    survival[-2:] = beyond / (table.lived[-2] + beyond)
    return survival, table.lived[0]


def _migrate(population: Floats, migrants: Floats) -> Floats:
    """Add migrants in place, and return how many moved, [nationality, sex, draw].

    They are foreigners. Emigration beyond the foreigners present takes nationals, and stops at nobody.
    """
    moved = []
    for group in population[::-1]:
        change = np.maximum(migrants, -group)
        group += change
        migrants = migrants - change
        moved.append(change.sum(axis=1))
    return np.array(moved[::-1])


def _calendar_flows(start: Floats, end: Floats, assumptions: Assumptions, year: int) -> dict[str, Floats]:
    """The calendar year's births and deaths: its rates times the population on 1 July."""
    mid_year = np.maximum(start + (end - start) * (1.5 - assumptions.elapsed), 0)
    deaths = [(mid_year[:, place] * assumptions.death_rates[place][year]).sum(axis=1) for place in (0, 1)]
    births = assumptions.births(mid_year[:, 0], assumptions.fertility_rates[year])
    return {"births": births, "deaths": np.stack(deaths, axis=1)}


def implied_foreign_fertility(base: Floats, rates: Floats, first_fertile_age: int) -> float:
    """From the base population: infants per birth expected at `rates`, among foreigners over nationals."""
    expected = base[:, 0, first_fertile_age : first_fertile_age + len(rates)] @ rates
    national, foreign = ratio(base[:, :, 0].sum(axis=1), expected, 0)
    return float(ratio(foreign, national, 1))
