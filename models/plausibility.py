"""Which new values lie far outside their series' history. Ours.

On a log scale, a value is compared with the one that it revises, the last trusted one, and the one
a year before (for yearly figures, the last but one). It is doubtful when it is far from all of them.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints, Mask

_SIGMAS = 6
_RECENT_STEPS = 36
_FEWEST_STEPS = 6
_WITHOUT_HISTORY = np.log(3)
_LOST_DIGIT = np.log(5)
_WRONG_UNIT = np.log(100)
_PERIODS_OF_A_HISTORY = 30


@dataclass(frozen=True)
class Allowance:
    least: float
    """A change by this factor is never doubted."""
    negligible: float
    """Added to both figures before they are compared, so that 0 against 3 is no alarm."""
    counts: bool
    """Whether to allow for Poisson noise."""


@dataclass(frozen=True)
class Doubts:
    expected: Floats
    """[line, time]: the nearest figure compared with, where a value is doubtful; NaN elsewhere."""
    held: Mask


def _tolerance(logs: Floats, months: Ints, monthly: bool, allowance: Allowance) -> Floats:
    """Each line's, from the spread of its recent changes."""
    earlier = np.minimum(np.searchsorted(months, months - 12), len(months) - 1)
    if monthly:
        steps = np.where(months[earlier] == months - 12, np.abs(logs - logs[:, earlier]), np.nan)
    else:
        steps = np.abs(np.diff(logs, axis=1, prepend=np.nan))
    steps[np.isfinite(steps)[:, ::-1].cumsum(axis=1)[:, ::-1] > _RECENT_STEPS] = np.nan
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        usual = _SIGMAS * 1.48 * np.nanmedian(steps, axis=1)
    enough = np.isfinite(steps).sum(axis=1) >= _FEWEST_STEPS
    tolerance: Floats = np.maximum(np.where(enough, usual, _WITHOUT_HISTORY), np.log(allowance.least))
    return tolerance


def find_doubts(stored: Floats, new: Floats, months: Ints, monthly: bool, allowance: Allowance) -> Doubts:
    """`stored` and `new` are [line, time], NaN where absent; `months` counts each time in months."""

    def scaled(values: Floats) -> Floats:
        return np.log(np.abs(values) + allowance.negligible)

    known, is_new = np.isfinite(stored), np.isfinite(new) & (new != stored)
    tolerance = _tolerance(scaled(np.where(known, stored, new)), months, monthly, allowance)
    gross = max(_LOST_DIGIT, np.log(allowance.least))
    has_history = known.cumsum(axis=1) > 0
    # A long stretch of history has real shocks in it, so there only what no shock explains is held.
    is_history = (is_new & ~known).sum(axis=1) >= _PERIODS_OF_A_HISTORY
    trusted, expected, held = stored.copy(), np.full(new.shape, np.nan), np.zeros(new.shape, bool)
    last, before_last, last_month = np.full((3, len(new)), np.nan)
    lines, place = np.arange(len(new)), {month: time for time, month in enumerate(months.tolist())}
    for time, month in enumerate(months.tolist()):
        if is_new[:, time].any():
            year_before = trusted[:, place[month - 12]] if monthly and month - 12 in place else before_last
            nearby = np.array([stored[:, time], last, year_before])
            gaps = np.nan_to_num(np.abs(scaled(nearby) - scaled(new[:, time])), nan=np.inf)
            nearest, gap = nearby[gaps.argmin(axis=0), lines], gaps.min(axis=0)
            noise = (
                _SIGMAS / np.sqrt(np.fmin(nearest, new[:, time]) + allowance.negligible)
                if allowance.counts
                else 0
            )
            years = np.where(known[:, time], 1, np.fmax((month - last_month) / 12, 1))
            limit = np.minimum(tolerance * np.sqrt(years), gross * np.sqrt(np.maximum(years / 10, 1)))
            doubtful = is_new[:, time] & np.isfinite(gap) & (gap > np.hypot(limit, noise))
            expected[doubtful, time] = nearest[doubtful]
            held[:, time] = doubtful & has_history[:, time] & (~is_history | (gap > np.hypot(gross, noise)))
            trusted[:, time] = np.where(is_new[:, time] & ~held[:, time], new[:, time], stored[:, time])
        seen = np.isfinite(trusted[:, time])
        before_last[seen], last[seen], last_month[seen] = last[seen], trusted[seen, time], month
    # Earlier history has nothing before it, but it must at least join what is stored in the same unit.
    earlier = is_new & ~has_history & known.any(axis=1, keepdims=True)
    first_stored = stored[lines, known.argmax(axis=1)]
    joining = new[lines, len(months) - 1 - earlier[:, ::-1].argmax(axis=1)]
    apart = earlier & (np.abs(scaled(joining) - scaled(first_stored)) > _WRONG_UNIT)[:, None]
    return Doubts(np.where(apart, first_stored[:, None], expected), held | apart)
