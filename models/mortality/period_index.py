"""A period index's future: a random walk whose drift and spread are themselves uncertain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.mortality.protocol import MortalitySettings
from models.noise import Noise, square_root


class TrendSettings(MortalitySettings):
    trend: Literal["walk", "curve"] = Field(
        "walk", description="k drifts steadily (walk), or slows along IPSS's curve (curve)."
    )


@dataclass(frozen=True)
class RandomWalk:
    index: Floats
    """[year, term]."""
    year_weights: Floats
    curved: bool = False

    @cached_property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """Changes, their lengths and their weights. A step reaches across years that are left out."""
        kept = np.flatnonzero(self.year_weights > 0)
        weights = np.minimum(self.year_weights[kept[1:]], self.year_weights[kept[:-1]])
        return np.diff(self.index[kept], axis=0), np.diff(kept).astype(float), weights

    @cached_property
    def drift(self) -> Floats:
        changes, lengths, weights = self._steps
        drift: Floats = weights @ changes / (weights @ lengths)
        return drift

    @cached_property
    def covariance(self) -> Floats:
        changes, lengths, weights = self._steps
        surprises = (changes - np.outer(lengths, self.drift)) * np.sqrt(weights / lengths)[:, None]
        covariance: Floats = surprises.T @ surprises / max(weights.sum() - 1, 1)
        return covariance

    def simulate(self, horizon: int, draws: int, noise: Noise) -> Floats:
        """[1 + horizon, term, draw], from the last value."""
        _, lengths, weights = self._steps
        terms = self.index.shape[1]
        spread = noise.spread(max(weights.sum() - 1, 3), draws)
        shocks = noise.normal(terms, draws) / np.sqrt(weights @ lengths) + noise.normal(horizon, terms, draws)
        expected = np.diff(self._curve(horizon), axis=0) if self.curved else self.drift[None]
        steps = expected[..., None] + square_root(self.covariance) @ shocks * spread
        paths: Floats = self.index[-1, :, None] + np.concatenate(
            [np.zeros((1, terms, draws)), steps.cumsum(axis=0)]
        )
        return paths

    def _curve(self, horizon: int) -> Floats:
        """The mean of the best exponential and the best logarithmic trend, from the last year on."""
        count, root = len(self.index), np.sqrt(self.year_weights)[:, None]
        time, scales = np.arange(count + horizon), np.geomspace(2, 2000, 200)[:, None]
        curves = []
        for shapes in (np.exp(-time / scales), np.log(time + scales)):
            designs = np.stack([np.ones_like(shapes), shapes], axis=-1)
            fitted = designs @ (np.linalg.pinv(root * designs[:, :count]) @ (root * self.index))
            curves.append(fitted[((root * (fitted[:, :count] - self.index)) ** 2).sum(axis=(1, 2)).argmin()])
        mean: Floats = np.mean(curves, axis=0)[count - 1 :]
        return mean
