"""A year's adult curve as a standard one, moved and stretched along the ages; and how that follows k."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.errors import ModelError
from models.mortality.data import MortalityData
from models.noise import Noise, square_root
from models.results import Parameter

PIVOT_AGE = 75
FIRST_ADULT_AGE = 25
FULLY_ADULT_AGE = 50


def standard_age(age: Floats, warp: Floats) -> Floats:
    """`warp` is the shift in years and the log of the compression, on its first axis."""
    standard: Floats = PIVOT_AGE + (age - PIVOT_AGE - warp[0]) * np.exp(warp[1])
    return standard


def actual_age(standard: Floats, warp: Floats) -> Floats:
    age: Floats = PIVOT_AGE + warp[0] + (standard - PIVOT_AGE) * np.exp(-warp[1])
    return age


def require_young_and_old(data: MortalityData) -> None:
    if data.ages[0] > FIRST_ADULT_AGE or data.ages[-1] < 85:
        raise ModelError(
            f"This model joins the young to the old, so it needs at least the ages {FIRST_ADULT_AGE}-85, and "
            f"has {data.ages[0]}-{data.ages[-1]}. Widen `ages`, or use linear-difference."
        )


def interpolate(wanted: Floats, positions: Floats, values: Floats) -> Floats:
    """Linearly, for every draw at once. All are [point, draw], and `positions` rise."""
    positions, values = np.broadcast_arrays(positions, values)
    wanted = np.clip(wanted, positions[:1], positions[-1:])
    apart = (np.ptp(positions) + 1) * np.arange(positions.shape[1])
    found = np.interp((wanted + apart).T.ravel(), (positions + apart).T.ravel(), values.T.ravel())
    return found.reshape(positions.shape[1], -1).T


@dataclass(frozen=True)
class WarpTrend:
    """Ours: the warp is regressed on k, and what that leaves is a first-order autoregression."""

    warp: Floats
    """[year, 2], and any further columns that are to follow k likewise."""
    kt: Floats
    year_weights: Floats

    @property
    def _centred(self) -> Floats:
        return self.kt - float(np.average(self.kt, weights=self.year_weights))

    @property
    def slopes(self) -> Floats:
        weighted = self.year_weights * self._centred
        slopes: Floats = weighted @ self.warp / (weighted @ self._centred)
        return slopes

    def simulate(self, index: Floats, noise: Noise) -> Floats:
        """k [1 + horizon, 1, draw] to the warp [1 + horizon, 2, draw]."""
        weights, draws, count = self.year_weights, index.shape[-1], self.warp.shape[1]
        rest = (
            self.warp - np.average(self.warp, axis=0, weights=weights) - np.outer(self._centred, self.slopes)
        )
        scaled = rest * np.sqrt(weights)[:, None]
        covariance = scaled.T @ scaled / (weights.sum() - 2)
        persistence = float(
            np.clip(np.mean((scaled[1:] * scaled[:-1]).sum(0) / ((scaled**2).sum(0) + 1e-300)), 0, 0.95)
        )
        spread = square_root(covariance)
        # Persistent residuals leave the slopes less sure than independent ones would.
        unsure = np.sqrt((1 + persistence) / (1 - persistence) / (weights @ self._centred**2))
        slopes = self.slopes[:, None] + unsure * spread @ noise.normal(count, draws)
        wandering = [np.zeros((count, draws))]
        for shock in np.sqrt(1 - persistence**2) * spread @ noise.normal(len(index) - 1, count, draws):
            wandering.append(persistence * wandering[-1] + shock)
        paths: Floats = self.warp[-1, :, None] + slopes * (index - self.kt[-1]) + np.array(wandering)
        return paths

    def parameters(self, data: MortalityData) -> list[Parameter]:
        return [
            parameter
            for name, values, slope in zip(
                ("shift", "log_compression"), self.warp.T, self.slopes, strict=False
            )
            for parameter in (
                Parameter(
                    name, np.where(data.observed.any(axis=1), values, np.nan), data.sex, year=data.years
                ),
                Parameter(f"{name}_per_k", slope, data.sex),
            )
        ]
