"""Who migrates: a total spread over sex and age."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.mortality.life_table import OPEN_AGE


@dataclass(frozen=True)
class MigrationProfile:
    """Migrants = pattern + shares × total, each [sex, age], with the pattern summing to 0 and shares to 1.

    Dividing an observed year by its total would explode when inflows and outflows nearly cancel.
    """

    pattern: Floats
    shares: Floats

    @classmethod
    def from_observed(cls, migrants: Floats) -> "MigrationProfile":
        shares = np.abs(migrants) / np.abs(migrants).sum()
        return cls(migrants - shares * migrants.sum(), shares)

    @classmethod
    def standard(cls) -> "MigrationProfile":
        """A Rogers-Castro curve, the same for both sexes: children, and a peak in the early twenties."""
        age = np.arange(OPEN_AGE + 1)
        curve = 0.02 * np.exp(-0.1 * age) + 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20)))
        return cls.from_observed(np.stack([curve, curve]))

    def migrants(self, totals: Floats) -> Floats:
        """[draw] to [sex, age, draw]."""
        return self.pattern[..., None] + self.shares[..., None] * totals
