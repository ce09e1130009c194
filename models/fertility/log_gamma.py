"""The generalised log-gamma distribution of age at an event, and its Coale-McNeil form.

g(x) = |λ| k^k exp(k (z − e^z)) / (b Γ(k)),   k = λ⁻²,   z = λ (x − u) / b
"""

from dataclasses import dataclass

import numpy as np
import scipy

from models.arrays import Floats
from models.errors import ModelError


@dataclass(frozen=True)
class LogGamma:
    location: float
    scale: float
    shape: float

    def __post_init__(self) -> None:
        if not self.scale > 0 or self.shape == 0:
            raise ModelError("A log-gamma schedule needs a positive scale and a shape other than zero.")

    @classmethod
    def from_coale_mcneil(cls, alpha: float, beta: float, mu: float) -> "LogGamma":
        shape = -((alpha / beta) ** -0.5)
        return cls(mu - float(np.log(alpha / beta)) / beta, -shape / beta, shape)

    def coale_mcneil(self) -> tuple[float, float, float]:
        """α, β and μ."""
        if self.shape > 0:
            raise ModelError(
                "A schedule whose long tail is at young ages has no Coale-McNeil form. "
                "Use age-dependent waits instead."
            )
        beta = -self.shape / self.scale
        return self._k * beta, beta, self.location + float(np.log(self._k)) / beta

    @property
    def _k(self) -> float:
        return 1 / self.shape**2

    @property
    def mean(self) -> float:
        offset = float(scipy.special.digamma(self._k) - np.log(self._k))
        return self.location + self.scale / self.shape * offset

    @property
    def variance(self) -> float:
        return self.scale**2 * self._k * float(scipy.special.polygamma(1, self._k))

    def _z(self, ages: Floats) -> Floats:
        return np.minimum(self.shape * (ages - self.location) / self.scale, 50)

    def density(self, ages: Floats) -> Floats:
        k, z = self._k, self._z(ages)
        kernel = np.exp(k * (np.log(k) + z - np.exp(z)) - scipy.special.gammaln(k))
        density: Floats = abs(self.shape) / self.scale * kernel
        return density

    def cumulative(self, ages: Floats) -> Floats:
        tail = scipy.special.gammainc if self.shape > 0 else scipy.special.gammaincc
        share: Floats = tail(self._k, self._k * np.exp(self._z(ages)))
        return share


def schedules(parameters: Floats, midpoints: Floats) -> Floats:
    """[cohort, (log C, u, log b, λ), ...] to rates [cohort, age, ...] that add up to C.

    Scaling over the ages removes Γ(k), so λ can pass through zero, where the curve is the normal one.
    """
    level, location, log_scale, shape = (parameters[:, None, place] for place in range(4))
    standard = (midpoints.reshape(-1, *[1] * (parameters.ndim - 2)) - location) * np.exp(-log_scale)
    shape = np.where(np.abs(shape) < 1e-6, 1e-6, shape)
    z = np.minimum(shape * standard, 30)
    weights = np.exp(np.maximum((z - np.expm1(z)) / shape**2, -60))
    rates: Floats = weights * (np.exp(level) / weights.sum(axis=1, keepdims=True))
    return rates
