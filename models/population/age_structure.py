"""Summaries of a population's ages."""

import numpy as np

from models.arrays import Floats, ratio

AGE_SHARES = {"share_0_14": (0, 15), "share_15_64": (15, 65), "share_65_plus": (65, None)}


def age_shares(population: Floats) -> dict[str, Floats]:
    """[age, ...] by single years from 0, to shares [...]."""
    bands = {name: population[slice(*ages)].sum(axis=0, dtype=float) for name, ages in AGE_SHARES.items()}
    total = sum(bands.values())
    return {name: ratio(band, total, 0) for name, band in bands.items()}


def dependency_ratios(shares: dict[str, Floats]) -> dict[str, Floats]:
    young, working, old = (shares[name] for name in AGE_SHARES)
    dependants = {"child_dependency": young, "old_age_dependency": old, "total_dependency": young + old}
    return {name: ratio(share, working, 0) for name, share in dependants.items()}


def median_age(population: Floats) -> Floats:
    """[age, draw], with people spread evenly within each year of age."""
    cumulated = population.cumsum(axis=0)
    half, draws = cumulated[-1] / 2, np.arange(population.shape[1])
    age = (cumulated < half).sum(axis=0)
    median: Floats = age + 1 - ratio(cumulated[age, draws] - half, population[age, draws], 1)
    return median
