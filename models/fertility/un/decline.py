"""Phase II: the double-logistic decline, its errors, and its steps for many countries at once.

A country has six free numbers: the logits of d and Δ4, three γ for the shares of Δ1 to Δ3, and a normal score
for U, which counts only where the start of the decline was not seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from models.arrays import Floats, Ints, Mask
from models.fertility.un.phases import Phases

_STEEPNESS = float(2 * np.log(9))
_ROUGH_DATA_BEFORE = 1975
SD_FLOOR = 0.04


def decrement(tfr: Any, pace: Any, first: Any, third: Any, fourth: Any, top: Any) -> Floats:
    """g(f) for a step, with Δ1, Δ3, Δ4 and U. `pace` is d times the step's years."""
    # L(x) = (1 + tanh(x/2)) / 2, which cannot overflow.
    late = np.tanh((tfr - fourth) * (_STEEPNESS / 2 / third) - _STEEPNESS / 4)
    early = np.tanh((tfr - top) * (_STEEPNESS / 2 / first) + _STEEPNESS / 4)
    fall: Floats = np.maximum(late - early, 0) * (pace / 2) * (tfr > 1)
    return fall


def curve(free: Floats, top: Floats, period: int) -> Floats:
    """[6, ...] and U, NaN where unseen, to `decrement`'s five parameters [5, ...]."""
    powers = np.exp(np.clip(free[:5], -30, 30))
    fourth = 2.5 - 1.5 / (1 + powers[1])
    top = np.where(np.isnan(top), 5.5 + 3.3 * scipy.special.ndtr(free[5]), top)
    rest = (top - fourth) / (powers[2] + powers[3] + powers[4])
    return np.array(
        [period * (0.5 - 0.45 / (1 + powers[0])), rest * powers[2], rest * powers[4], fourth, top]
    )


def error_sd(tfr: Floats, spread: Floats) -> Floats:
    """`spread` is a, b, S and σ0."""
    above = tfr - spread[2]
    sd: Floats = np.maximum(spread[3] - np.maximum(spread[0] * above, -spread[1] * above), SD_FLOOR)
    return sd


@dataclass(frozen=True)
class Steps:
    """Every country's phase II steps, in one row."""

    counts: Ints
    country: Ints
    level: Floats
    change: Floats
    is_first: Mask
    """The step from a peak that was seen, which has a law of its own."""
    is_rough: Mask
    top: Floats
    period: int

    @classmethod
    def of(
        cls, series: Sequence[Floats], phases: Sequence[Phases], first_years: Sequence[int], period: int
    ) -> "Steps":
        places = [np.arange(own.start, own.recovery) for own in phases]
        counts = np.array([len(own) for own in places])
        country, place = np.repeat(np.arange(len(series)), counts), np.concatenate(places)
        level, after = (
            np.concatenate([tfr[own + step] for tfr, own in zip(series, places, strict=True)])
            for step in (0, 1)
        )
        start = np.array([own.start if own.start_seen else -1 for own in phases])
        label = np.array(first_years)[country] + period * place + 3 * (period > 1)
        top = np.array(
            [tfr[own.start] if own.start_seen else np.nan for tfr, own in zip(series, phases, strict=True)]
        )
        single = (level.astype(np.float32), (after - level).astype(np.float32))
        return cls(counts, country, *single, place == start[country], label < _ROUGH_DATA_BEFORE, top, period)

    def errors(self, free: Floats) -> Floats:
        # Single precision halves the time, and the data have four decimals.
        parameters = curve(free, self.top, self.period).astype(np.float32)
        return self.change + decrement(self.level, *np.repeat(parameters, self.counts, axis=1))

    def law(self, spread: Floats, first_step: Floats) -> tuple[Floats, Floats]:
        """Each error's mean and SD, from a, b, S, σ0, c0 and the first step's mean and SD."""
        sd = error_sd(self.level, spread) * np.where(self.is_rough, spread[4], 1)
        return np.where(self.is_first, first_step[0], 0), np.where(self.is_first, first_step[1], sd)
