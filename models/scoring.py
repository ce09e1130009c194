"""Scores of a forecast, and the naive forecasts that a model has to beat."""

import numpy as np
from scipy.special import ndtri

from models.arrays import Floats, Ints

_NAIVE_YEARS = 40


def crps(draws: Floats, actual: Floats) -> Floats:
    """The continuous ranked probability score of [row, draw]: the absolute error, if all draws are equal."""
    ordered, count = np.sort(draws.astype(float), axis=1), draws.shape[1]
    spread = ordered @ (2 * np.arange(count) - count + 1) / count**2
    score: Floats = np.abs(ordered - actual[:, None]).mean(axis=1) - spread
    return score


def random_walk(
    years: Ints, values: Floats, wanted: Ints, drift: bool, draws: int, rng: np.random.Generator
) -> Floats:
    """[wanted year, draw], from the last 40 years. They need not be consecutive."""
    recent = years >= years[-1] - _NAIVE_YEARS
    gaps, changes = np.diff(years[recent]), np.diff(values[recent])
    slope = changes.sum() / gaps.sum() if drift else 0
    sd, ahead = np.sqrt(np.mean((changes - slope * gaps) ** 2 / gaps)), (wanted - years[-1])[:, None]
    paths: Floats = values[-1] + slope * ahead + sd * np.sqrt(ahead) * rng.standard_normal(draws)
    return paths


def from_quantiles(levels: Floats, values: Floats, count: int = 1000) -> Floats:
    """Evenly spread stand-ins for draws: straight between and beyond the quantiles, on a normal scale."""
    from scipy.interpolate import make_interp_spline  # Slow to load, and seldom needed.

    wanted = ndtri((np.arange(count) + 0.5) / count)
    draws: Floats = make_interp_spline(ndtri(levels), values, k=1)(wanted)
    return draws
