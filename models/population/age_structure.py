"""Summaries of a population's ages."""

from models.arrays import Floats, ratio

AGE_SHARES = {"share_0_14": (0, 15), "share_15_64": (15, 65), "share_65_plus": (65, None)}


def age_shares(population: Floats) -> dict[str, Floats]:
    """[age, ...] by single years from 0, to shares [...]."""
    bands = {name: population[slice(*ages)].sum(axis=0, dtype=float) for name, ages in AGE_SHARES.items()}
    total = sum(bands.values())
    return {name: ratio(band, total, 0) for name, band in bands.items()}
