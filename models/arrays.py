"""Array types. Shapes are stated where an array enters, as in [year, age, draw]."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def ratio(top: Any, bottom: Any, otherwise: float = np.nan) -> Floats:
    """top / bottom where bottom is positive."""
    top, bottom = np.broadcast_arrays(np.asarray(top, float), np.asarray(bottom, float))
    quotient: Floats = np.divide(top, bottom, out=np.full(top.shape, otherwise, float), where=bottom > 0)
    return quotient


def logistic(logits: Any) -> Floats:
    shares: Floats = 1 / (1 + np.exp(-np.clip(logits, -30, 30)))
    return shares


def logit(shares: Any) -> Floats:
    logits: Floats = np.log(shares / (1 - shares))
    return logits
