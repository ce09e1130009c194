"""Bongaarts and Feeney's TFR without the effect of a changing age at birth."""

import numpy as np

from models.arrays import Floats, ratio


def tempo_adjusted(tfr: Floats, mean_age: Floats) -> Floats:
    """TFR / (1 − r) over consecutive years, where r is half the mean age's change between the neighbours.

    NaN in the first and last year, and where r reaches 1.
    """
    change = np.full(tfr.shape, np.nan)
    change[1:-1] = (mean_age[2:] - mean_age[:-2]) / 2
    return ratio(tfr, 1 - change)
