"""Temporary shocks, told from a series' trend. Ours."""

import numpy as np

from models.arrays import Floats, Mask

_NEIGHBOURS, _SIGMAS = 4, 3


def find_shocks(flows: Floats, neighbours: int = _NEIGHBOURS) -> Mask:
    """Values over three robust SDs from the median of those around them (Hampel's rule)."""
    around = [
        np.delete(flows[max(n - neighbours, 0) : n + neighbours + 1], min(n, neighbours))
        for n in range(len(flows))
    ]
    gaps = np.abs(flows - [np.median(values) for values in around])
    found: Mask = gaps > _SIGMAS * 1.48 * np.median(gaps) + 1e-9 * np.abs(flows).max()
    return found


def trend_without(flows: Floats, shocks: Mask) -> Floats:
    """The series, with a straight line through each shock."""
    time = np.arange(len(flows))
    return np.interp(time, time[~shocks], flows[~shocks])
