"""An adjusted series' level and drift, as they looked in each of its months.

The constants forecast best on STFF's countries other than Japan, and on Japan before 2010.
"""

import numpy as np

from models.arrays import Floats

_SMOOTHING = 0.4
_DRIFT_MONTHS = 24
_DRIFT_KEPT = 0.5
_AGES = np.arange(24)
_WEIGHTS = (1 - _SMOOTHING) ** _AGES / ((1 - _SMOOTHING) ** _AGES).sum()


def trailing(values: Floats, weights: Floats) -> Floats:
    """A weighted sum of each value and those before it, newest first. The first value pads the start."""
    return np.convolve(np.concatenate([np.full(len(weights) - 1, values[0]), values]), weights, "valid")


def yearly_mean(values: Floats) -> Floats:
    return trailing(values, np.full(12, 1 / 12))


def pace(values: Floats) -> Floats:
    """The change per month over the last two years."""
    earlier = np.maximum(np.arange(len(values)) - _DRIFT_MONTHS, 0)
    change: Floats = (values - values[earlier]) / _DRIFT_MONTHS
    return change


def level_and_drift(values: Floats) -> tuple[Floats, Floats]:
    drift = _DRIFT_KEPT * pace(yearly_mean(values))
    return trailing(values, _WEIGHTS) + drift * (_WEIGHTS @ _AGES), drift
