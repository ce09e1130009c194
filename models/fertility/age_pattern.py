"""The age pattern of fertility, moved by its mean age. Ours.

    φ(x) ∝ φ₀(x) exp(θ x)

Tilting, unlike shifting, never puts births at ages that have none. θ follows a mean age whose yearly change
is a first-order autoregression that dies away.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.fertility.protocol import FertilityData

_RECENT_YEARS = 30
_MOST_PERSISTENCE = 0.9
_TILTS = np.linspace(-0.3, 0.3, 121)


def persistence(changes: Floats) -> tuple[float, float]:
    """The coefficient and residual SD of each change on the one before, with no intercept."""
    before, after = changes[:-1], changes[1:]
    coefficient = float(np.clip(before @ after / max(float(before @ before), 1e-12), 0, _MOST_PERSISTENCE))
    return coefficient, float(np.sqrt(((after - coefficient * before) ** 2).sum() / (len(after) - 1)))


@dataclass(frozen=True)
class AgePattern:
    ages: Ints
    shares: Floats
    last_change: float
    momentum: float
    sd: float

    @classmethod
    def fit(cls, data: FertilityData) -> "AgePattern":
        changes = np.diff(data.mean_age[-_RECENT_YEARS:])
        return cls(data.ages, data.rates[-1] / data.tfr[-1], float(changes[-1]), *persistence(changes))

    def tilted(self, tilt: Floats) -> Floats:
        """[..., draw] to shares [..., age, draw]."""
        centred = (self.ages - self.ages.mean())[:, None]
        weights = self.shares[:, None] * np.exp(centred * tilt[..., None, :])
        shares: Floats = weights / weights.sum(axis=-2, keepdims=True)
        return shares

    def simulate(self, horizon: int, draws: int, rng: np.random.Generator) -> Floats:
        """Shares [year, age, draw]."""
        changes = self.sd * rng.standard_normal((horizon, draws))
        for year in range(horizon):
            changes[year] += self.momentum * (changes[year - 1] if year else self.last_change)
        mean_age = self.ages @ self.shares + changes.cumsum(axis=0)
        return self.tilted(np.interp(mean_age, self.ages @ self.tilted(_TILTS), _TILTS))
