"""The random numbers of one simulated population."""

import numpy as np

from models.arrays import Floats


class Noise:
    """Two populations with the same seed, asking in the same order, get correlated numbers.

    Without a seed every number is at its centre, which gives the central forecast.
    """

    def __init__(self, seed: int | None = None, population: int = 0, correlation: float = 0.0) -> None:
        self._scale, self._correlation = float(seed is not None), correlation
        streams = (0, 1 + 2 * population, 2 + 2 * population)
        self._shared, self._own, self._private = (np.random.default_rng([seed or 0, n]) for n in streams)

    def normal(self, *shape: int) -> Floats:
        shared, own = self._shared.standard_normal(shape), self._own.standard_normal(shape)
        mixed: Floats = np.sqrt(self._correlation) * shared + np.sqrt(1 - self._correlation) * own
        return self._scale * mixed

    def private(self, *shape: int) -> Floats:
        """For the errors of estimates, which populations do not share."""
        return self._scale * self._private.standard_normal(shape)

    def spread(self, freedom: float, draws: int) -> Floats:
        """A true standard deviation over its estimate."""
        factor: Floats = np.sqrt(freedom / self._shared.chisquare(freedom, draws)) ** self._scale
        return factor

    def common(self) -> "Noise":
        """The same for every population."""
        return Noise(int(self._shared.integers(2**63)) if self._scale else None)

    def apart(self) -> "Noise":
        """Independent of every other population's."""
        return Noise(int(self._own.integers(2**63)) if self._scale else None)


def square_root(covariance: Floats) -> Floats:
    """Of a matrix that may be singular."""
    sizes, directions = np.linalg.eigh(covariance)
    root: Floats = (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T
    return root
