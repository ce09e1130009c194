"""Intervals from the errors that the same calculation made at earlier origins."""

import numpy as np

from models.arrays import Floats

FEWEST_ORIGINS = 5


def error_factors(errors: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """From log errors [origin, ...], factors [..., draw].

    A random mix of past errors keeps their correlation between years; Student's t allows for how few.
    """
    origins = len(errors)
    half = (draws + 1) // 2
    mix = rng.standard_normal((origins, half)) / np.sqrt(rng.chisquare(origins, half))
    # Mirrored pairs hold the median on the estimate, so that it moves only when the data do.
    factors: Floats = np.exp(np.tensordot(errors, np.hstack([mix, -mix])[:, :draws], axes=(0, 0)))
    return factors
