"""Age groups to single years: the curve with the smallest second differences that keeps every total. Ours."""

import numpy as np

from models.arrays import Floats, Ints, ratio

_LEAST_SHARE_OF_MEAN = 0.02


def ungroup(totals: Floats, bounds: Ints, fade_out: bool = False) -> Floats:
    """[..., group] between consecutive `bounds`, to [..., age]. `fade_out` takes both ends toward zero."""
    widths = np.diff(bounds)
    if (widths == 1).all():
        return totals
    member = np.repeat(np.eye(len(widths)), widths, axis=1)
    ages = member.shape[1]
    bends = np.diff(np.pad(np.eye(ages), ((2, 2), (0, 0))) if fade_out else np.eye(ages), 2, axis=0)
    system = np.block([[bends.T @ bends, member.T], [member, np.zeros((len(widths),) * 2)]])
    smooth = totals @ np.linalg.pinv(system)[:ages, ages:].T
    # Beside a steep fall the smoothest curve dips below zero.
    positive = np.maximum(smooth, _LEAST_SHARE_OF_MEAN * (totals / widths) @ member)
    singles: Floats = positive * (ratio(totals, positive @ member.T, 0) @ member)
    return singles
