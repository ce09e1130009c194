"""A period index's future: a random walk whose drift is itself uncertain."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.mortality.protocol import Noise


@dataclass(frozen=True)
class RandomWalk:
    index: Floats
    """[year]."""

    @property
    def drift(self) -> float:
        return float(np.diff(self.index).mean())

    @property
    def shocks(self) -> Floats:
        return np.diff(self.index) - self.drift

    @property
    def sd(self) -> float:
        return float(np.diff(self.index).std(ddof=1))

    def simulate(self, horizon: int, draws: int, noise: Noise) -> Floats:
        """[1 + horizon, draw], from the last value."""
        drift = self.drift + self.sd / np.sqrt(len(self.index) - 1) * noise.normal(draws)
        steps = drift + self.sd * noise.normal(horizon, draws)
        paths: Floats = self.index[-1] + np.concatenate([np.zeros((1, draws)), steps.cumsum(axis=0)])
        return paths
