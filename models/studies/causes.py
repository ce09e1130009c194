"""Death rates by age group and cause: standardised rates, and the parts of a gap in life expectancy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.arrays import Floats, Ints, ratio
from models.mortality.life_table import infant_years_lived

Standard = Literal["japan2015", "europe2013"]

STANDARD_OPEN_AGE = 95
_STANDARD_AGES = np.array([0, 1, *range(5, STANDARD_OPEN_AGE + 1, 5)])
# MHLW's model population of 2015, in thousands, and Eurostat's European Standard Population of 2013.
_STANDARDS = {
    "japan2015": (
        *(978, 4048, 5369, 5711, 6053, 6396, 6738, 7081, 7423, 7766, 8108),
        *(8451, 8793, 9135, 9246, 7892, 6306, 4720, 3134, 1548, 423),
    ),
    "europe2013": (10, 40, 55, 55, 55, 60, 60, 65, 70, 70, 70, 70, 65, 60, 55, 50, 40, 25, 15, 8, 2),
}
_AGEING = 0.095
"""The slope of log death rates by age, in Greville's rule."""
_NUDGE = 1e-7


@dataclass(frozen=True)
class CauseRates:
    sex: str
    ages: Ints
    """Each group's first age, from 0. The last group is open."""
    rates: Floats
    """[age, cause]. The causes add up to all deaths."""

    def through(self, totals: Floats) -> tuple[Floats, Floats]:
        """For one who enters each group at these rates: the chance of leaving it alive, and years lived."""
        widths, closed = np.diff(self.ages), totals[:-1]
        early = widths / 2 - widths**2 / 12 * (closed - _AGEING * (self.ages[:-1] >= 15)) * (widths > 1)
        early = np.where((self.ages[:-1] == 1) & (widths == 4), 1.5, np.maximum(early, 0))
        if widths[0] == 1:
            early[0] = infant_years_lived(closed[0], self.sex)
        lived = np.minimum(widths / (1 + (widths - early) * closed), ratio(1, closed, np.inf))
        return np.append(1 - closed * lived, 0), np.append(lived, 1 / totals[-1])

    def table(self) -> tuple[Floats, Floats, Floats]:
        """l, L and e."""
        surviving, lived = self.through(self.rates.sum(axis=1))
        survivors, expectancy = np.append(1, np.cumprod(surviving[:-1])), lived.copy()
        for place in range(len(lived) - 2, -1, -1):
            expectancy[place] += surviving[place] * expectancy[place + 1]
        return survivors, survivors * lived, expectancy

    @property
    def life_expectancy(self) -> float:
        return float(self.table()[2][0])

    def open_from(self, age: int) -> "CauseRates":
        """Merge the oldest groups by their person-years, which leaves life expectancy as it is."""
        old, person_years = self.ages >= age, self.table()[1]
        merged = person_years[old] @ self.rates[old] / person_years[old].sum()
        return CauseRates(self.sex, np.append(self.ages[~old], age), np.vstack([self.rates[~old], merged]))

    def standardised(self, standard: Standard, first_age: int = 0) -> Floats:
        """[cause], per person of the standard population from `first_age` up."""
        own = self.open_from(int(self.ages[self.ages <= STANDARD_OPEN_AGE][-1]))
        people = np.array(_STANDARDS[standard], float)
        younger = np.interp(own.ages, _STANDARD_AGES, np.cumsum(people) - people)
        weights = np.diff(younger, append=people.sum()) * (own.ages >= first_age)
        rates: Floats = weights @ own.rates / weights.sum()
        return rates


def gap_by_age_and_cause(own: CauseRates, other: CauseRates) -> Floats:
    """[age, cause]: years of `own`'s lead in life expectancy at birth. Both have the same age groups.

    Andreev's replacement of one age at a time, averaged over its two directions. Within an age, each cause
    takes the part that it has of the difference in rates.
    """
    first, second = own.rates.sum(axis=1), other.rates.sum(axis=1)
    # Causes can differ where their sums agree; the effect of a rate is then a derivative.
    tied = np.abs(first - second) < 1e-3 * _NUDGE
    first, second = first + _NUDGE * tied, second - _NUDGE * tied
    surviving, lived = np.subtract(own.through(first), other.through(second))
    (reach, _, expectancy), (other_reach, _, other_expectancy) = own.table(), other.table()
    later = reach * np.append(other_expectancy[1:], 0) + other_reach * np.append(expectancy[1:], 0)
    effect = ((reach + other_reach) * lived + later * surviving) / 2 / (first - second)
    parts: Floats = effect[:, None] * (own.rates - other.rates)
    return parts
