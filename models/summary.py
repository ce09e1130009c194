"""Draws to quantiles: the last step, after every sum has been taken."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from models.arrays import Floats

_VALUES_AT_ONCE = 250_000


def summarise(draws: Floats, levels: Sequence[float]) -> NDArray[np.float64]:
    """[row, draw] to [row, (mean, sd, *quantiles)], interpolating linearly between draws (type 7)."""
    count = draws.shape[1]
    position = np.asarray(levels) * (count - 1)
    below = np.minimum(position.astype(int), count - 2)
    summary = np.empty((len(draws), 2 + len(levels)))
    step = max(1, _VALUES_AT_ONCE // count)
    for start in range(0, len(draws), step):
        # A full sort is several times faster than np.quantile's partitions for nine levels.
        ordered = np.sort(draws[start : start + step], axis=1).astype(float)
        low, high = ordered[:, below], ordered[:, below + 1]
        block = summary[start : start + step]
        block[:, 0] = ordered.mean(axis=1)
        ordered -= block[:, :1]
        block[:, 1] = np.sqrt(np.einsum("ij,ij->i", ordered, ordered) / (count - 1))
        block[:, 2:] = low + (high - low) * (position - below)
    return summary
