"""Where a country's decline (phase II) begins, and its recovery (phase III). Places count from 0."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats

_RULES = {"current": (0.001, 0.53, 5.0), "2010": (0.0, 0.5, 5.5)}
"""A rise that counts; how far below the maximum a peak may be; the lowest TFR at which a decline starts."""


@dataclass(frozen=True)
class Phases:
    start: int
    start_seen: bool
    """False where the decline began before the data."""
    recovery: int
    """The last place, where none has been seen."""


def _recovery(tfr: Floats) -> int:
    found = np.flatnonzero((tfr[:-2] < tfr[1:-1]) & (tfr[1:-1] < tfr[2:]) & (tfr[2:] < 2))
    return int(found[0]) + 1 if len(found) else len(tfr) - 1


def find_phases(tfr: Floats, first_year: int, period: int, rules: str = "current") -> Phases:
    least_rise, nearness, lowest_start = _RULES[rules]
    steps, last = np.diff(tfr), len(tfr) - 1
    rising = steps >= least_rise
    is_peak = np.append(True, rising) & np.append(~rising, True)
    peak = int(np.flatnonzero(is_peak & (tfr > tfr.max() - nearness)).max(initial=tfr.argmax()))
    while peak < last and abs(steps[peak]) < least_rise:
        peak += 1
    seen = bool(tfr[peak] >= lowest_start)
    if period > 1:
        return Phases(peak * seen, seen, _recovery(tfr))
    # Annual values are too rough for the rule, so it sees their five-year means.
    blocks = (first_year + np.arange(len(tfr)) - 1) // 5
    blocks -= blocks[0]
    block = _recovery(np.bincount(blocks, tfr) / np.bincount(blocks))
    recovery = int(np.argmax(blocks == block)) + 2
    return Phases(peak * seen, seen, recovery if block < blocks[-1] and last - recovery >= 5 else last)
