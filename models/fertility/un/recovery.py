"""Phase III: f(t+1) = μ + ρ (f(t) − μ) + e, with each country's μ and ρ from truncated normal laws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from models.arrays import Floats, Mask
from models.fertility.un.phases import Phases

NAMES = ("mu", "rho", "sigma_mu", "sigma_rho", "sigma_eps")
_HIGHEST = np.array([2.1, 1, 0.318, 0.289, 0.5])
_LOWEST = np.array([0, 0, 1e-5, 1e-5, 1e-5])
_CEILINGS = np.array([[np.inf], [1.0]])


def sums_of(series: Sequence[Floats], phases: Sequence[Phases]) -> Floats:
    """n, Σx, Σy, Σx², Σxy and Σy² over each country's steps from x to y: [6, country]."""
    pairs = [
        (tfr[own.recovery : -1], tfr[own.recovery + 1 :]) for tfr, own in zip(series, phases, strict=True)
    ]
    return np.array([[len(x), x.sum(), y.sum(), x @ x, x @ y, y @ y] for x, y in pairs]).T


def pooled_estimate(sums: Floats, level: float = 2.1) -> tuple[float, float]:
    """ρ and the SD of one AR(1) for all countries, as in 2010."""
    n, x, y, xx, xy, _ = total = sums.sum(axis=1)
    rho = (xy - level * (x + y) + n * level**2) / (xx - 2 * level * x + n * level**2)
    return float(rho), float(np.sqrt(_squares(total, np.array([level, rho])) / (n - 1)))


def _squares(sums: Floats, own: Floats) -> Any:
    n, x, y, xx, xy, yy = sums
    rho, constant = own[1], own[0] * (1 - own[1])
    return yy + rho * (rho * xx - 2 * xy) + constant * (n * constant - 2 * y + 2 * rho * x)


def _bounds(mean: Any, sd: Any, ceiling: Any) -> tuple[Any, Any]:
    below = scipy.special.ndtr(-mean / sd)
    return below, np.maximum(scipy.special.ndtr((ceiling - mean) / sd) - below, 1e-300)


def _quantile(mean: Any, sd: Any, ceiling: Any, share: Floats) -> Floats:
    below, mass = _bounds(mean, sd, ceiling)
    value: Floats = np.clip(
        mean + sd * scipy.special.ndtri(np.clip(below + share * mass, 1e-15, 1 - 1e-15)), 0, ceiling
    )
    return value


def draw_countries(sums: Floats, own: Floats, world: Floats, rng: np.random.Generator) -> Floats:
    """Gibbs draws of μ and ρ, [2, country]. `world` may differ by country."""
    (n, x, y, xx, xy, _), rho, noise = sums, own[1], world[4] ** -2
    shares = rng.random(own.shape)
    precision = n * (1 - rho) ** 2 * noise + world[2] ** -2
    mu = _quantile(
        ((1 - rho) * (y - rho * x) * noise + world[0] / world[2] ** 2) / precision,
        precision**-0.5,
        np.inf,
        shares[0],
    )
    precision = (xx - 2 * mu * x + n * mu**2) * noise + world[3] ** -2
    centre = ((xy - mu * (x + y) + n * mu**2) * noise + world[1] / world[3] ** 2) / precision
    return np.array([mu, _quantile(centre, precision**-0.5, 1, shares[1])])


class RecoveryChain:
    def __init__(self, sums: Floats, informs: Mask, rng: np.random.Generator) -> None:
        self.sums, self.informs, self.rng = sums, informs & (sums[0] > 0), rng
        self.world = _HIGHEST * rng.uniform(0.4, 0.9, 5)
        self.own = np.repeat(self.world[:2, None], sums.shape[1], axis=1)
        self._jumps = np.full(4, 0.05)

    def sweep(self, learning: float) -> None:
        self.own = draw_countries(self.sums, self.own, self.world, self.rng)
        sums, own = self.sums[:, self.informs], self.own[:, self.informs]
        sd = np.sqrt(_squares(sums, own).sum() / 2 / self.rng.standard_gamma((sums[0].sum() - 1) / 2))
        self.world[4] = sd if _LOWEST[4] < sd < _HIGHEST[4] else self.world[4]
        self._move_with_countries_fixed(own)
        # Then with their ranks fixed, which is what moves when the SDs are small.
        below, mass = _bounds(self.world[:2, None], self.world[2:4, None], _CEILINGS)
        ranks = (scipy.special.ndtr((own - self.world[:2, None]) / self.world[2:4, None]) - below) / mass
        current = _squares(sums, own).sum()
        for place, shock in enumerate(self.rng.standard_normal(4)):
            world, moved, row, accepted = self.world.copy(), own.copy(), place % 2, False
            world[place] += self._jumps[place] * shock
            if _LOWEST[place] < world[place] < _HIGHEST[place]:
                moved[row] = _quantile(world[row], world[row + 2], _CEILINGS[row, 0], ranks[row])
                reached = _squares(sums, moved).sum()
                if accepted := (reached - current) / (2 * world[4] ** 2) < self.rng.standard_exponential():
                    self.world, own, current = world, moved, reached
            self._jumps[place] *= np.exp(learning * (accepted - 0.4))
        self.own[:, self.informs] = own

    def _move_with_countries_fixed(self, own: Floats) -> None:
        count = own.shape[1]

        def loss(means: Floats, sds: Floats) -> Floats:
            squares = ((own - means[:, None]) ** 2).sum(axis=1)
            total: Floats = count * np.log(sds * _bounds(means, sds, _CEILINGS[:, 0])[1]) + squares / (
                2 * sds**2
            )
            return total

        means, sds = self.world[:2], self.world[2:4]
        shocks = self.rng.standard_normal((2, 2)) * 1.5 / np.sqrt(count)
        new_sds = sds * np.exp(shocks[1])
        new_means = means + np.sqrt(sds * new_sds) * shocks[0]
        inside = (
            (new_means > 0)
            & (new_means < _HIGHEST[:2])
            & (new_sds > _LOWEST[2:4])
            & (new_sds < _HIGHEST[2:4])
        )
        accepted = inside & (
            loss(new_means, new_sds) - loss(means, sds) - shocks[1] < self.rng.standard_exponential(2)
        )
        self.world[:4] = np.concatenate(
            [np.where(accepted, new_means, means), np.where(accepted, new_sds, sds)]
        )
