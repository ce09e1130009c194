"""A flow as a smooth trend, a season, temporary shocks and noise. Ours.

The trend is Whittaker's smoother. A shock is a stretch of periods that the smoother is allowed to ignore.
Stretches are added one by one, and kept as far as the last one that passes a test at the 1% level.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from models.arrays import Floats, Ints, Mask

FEWEST_YEARS = 4
_FEWEST_PERIODS = 8
_MOST_SHOCKED = 1 / 3
_MOST_STRETCHES = 4
_LEVEL = 0.01
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Split:
    trend: Floats
    season: Floats
    shock: Floats
    """Exactly 0 outside the shocks."""


def can_split(periods: int, per_year: int) -> bool:
    return periods >= max(_FEWEST_PERIODS, FEWEST_YEARS * per_year)


def _freed(residual_maker: Floats, columns: Floats) -> Floats:
    """The same smoother, with these regressors fitted beside it."""
    product = residual_maker @ columns
    freed: Floats = residual_maker - product @ np.linalg.pinv(columns.T @ product) @ product.T
    return freed


def _best_stretch(flows: Floats, residual_maker: Floats, taken: Mask, longest: int) -> tuple[Ints, float]:
    """The stretch that stands out most by an F test, and its p-value times the number that were tried."""
    residuals = residual_maker @ flows
    squares, freedom = float(flows @ residuals) + _ROUNDING, np.trace(residual_maker)
    chosen, lowest, tried = np.arange(0), 1.0, 0
    for length in range(1, min(longest, int(freedom) - 2) + 1):
        stretches = np.arange(len(flows) - length + 1)[:, None] + np.arange(length)
        stretches = stretches[~taken[stretches].any(axis=1)]
        if not len(stretches):
            break
        blocks = residual_maker[stretches[:, :, None], stretches[:, None, :]] + 1e-12 * np.eye(length)
        own = residuals[stretches]
        explained = (own * np.linalg.solve(blocks, own[..., None])[..., 0]).sum(axis=1)
        chance = scipy.special.betainc(
            (freedom - length) / 2, length / 2, max(1 - explained.max() / squares, 0)
        )
        tried += len(stretches)
        if chance < lowest:
            chosen, lowest = stretches[explained.argmax()], chance
    return chosen, lowest * tried


def _find_shocks(flows: Floats, residual_maker: Floats, longest: int) -> Mask:
    taken, found = np.zeros((2, len(flows)), bool)
    # The search goes on past a failed test, as two shocks can hide each other.
    for _ in range(_MOST_STRETCHES):
        room = min(longest, int(_MOST_SHOCKED * len(flows)) - int(taken.sum()))
        stretch, chance = _best_stretch(flows, residual_maker, taken, room)
        if not len(stretch):
            break
        taken[stretch] = True
        found = taken.copy() if chance < _LEVEL else found
        residual_maker = _freed(residual_maker, np.eye(len(flows))[:, stretch])
    shocked: Mask = found
    unended = int(np.argmin(shocked[::-1]))
    if unended > longest:  # What has gone on for so long is a change of trend.
        shocked[-unended:] = False
    return shocked


def split(
    flows: Floats, per_year: int, trend_years: float, longest_years: float, named: Mask | None = None
) -> Split:
    """Swings shorter than `trend_years` stay out of the trend. `named` shocks replace the search."""
    count = len(flows)
    identity = np.eye(count)
    bends = np.diff(identity, 2, axis=0)
    stiffness = (2 * np.sin(np.pi / (trend_years * per_year))) ** -4
    smoother = np.linalg.inv(identity + stiffness * bends.T @ bends)
    in_year = np.eye(per_year)[np.arange(count) % per_year]
    seasons = in_year[:, 1:] - in_year[:, :1]
    if named is None:
        scaled = flows / max(float(np.abs(flows).max()), 1)
        longest = max(1, int(longest_years * per_year))
        named = _find_shocks(scaled, _freed(identity - smoother, seasons), longest)
    columns = np.hstack([seasons, identity[:, named]])
    product = (identity - smoother) @ columns
    sizes = np.linalg.lstsq(columns.T @ product, product.T @ flows)[0]
    season, shock = seasons @ sizes[: per_year - 1], np.zeros(count)
    shock[named] = sizes[per_year - 1 :]
    return Split(smoother @ (flows - season - shock), season, shock)
