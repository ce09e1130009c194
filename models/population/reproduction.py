"""Reproduction rates, Lotka's growth rate, and Inaba's R0 in a changing environment."""

import numpy as np

from models.arrays import Floats, Ints
from models.mortality.life_table import life_table


def net_maternity(daughters: Floats, death_rates: Floats, ages: Ints) -> Floats:
    """Daughters per newborn girl at each fertile age. Both are [age, draw]; the death rates begin at 0."""
    return daughters * life_table(death_rates[: ages[-1] + 2].astype(float), "female").person_years[ages]


def by_cohort(rates: Floats, first_age: int, cohorts: int) -> Floats:
    """[year, age, draw] to [cohort, age, draw], for those born in the first year on. The last year's rates
    hold.

    A cohort lives each age half in one calendar year and half in the next.
    """
    place = np.arange(rates.shape[1])
    year = np.arange(cohorts)[:, None] + first_age + place
    mean: Floats = sum(rates[np.minimum(year + half, len(rates) - 1), place] for half in (0, 1)) / 2  # type: ignore[assignment]
    return mean


def growth_rate(maternity: Floats, ages: Ints) -> Floats:
    """The root of Lotka's equation, for [age, draw]."""
    rate, middle = np.zeros(maternity.shape[1]), ages + 0.5
    for _ in range(8):
        terms = maternity * np.exp(-np.outer(middle, rate))
        rate += np.log(terms.sum(axis=0)) * terms.sum(axis=0) / (middle @ terms)
    return rate


def generation_ratios(maternity: Floats, ages: Ints, generations: int, periodic: bool = False) -> Floats:
    """Each generation's size over the one before, [generation, draw], from girls born in the first cohort.

    `maternity` is [cohort, age, draw]; after its last cohort it stays as it is, or repeats. R0 is the limit
    of these ratios' geometric mean.
    """
    cohorts = np.arange(len(maternity))
    births, ratios = np.zeros((len(maternity), maternity.shape[2])), []
    births[0] = 1
    for _ in range(generations):
        daughters = np.zeros_like(births)
        for place, age in enumerate(ages):
            born = births * maternity[:, place]
            if periodic:
                daughters += np.roll(born, age, axis=0)
            else:
                inside = cohorts + age < len(cohorts)
                daughters[age:] += born[inside]
                daughters[-1] += born[~inside].sum(axis=0)
        ratios.append(daughters.sum(axis=0))
        births = daughters / ratios[-1]
    return np.array(ratios)
