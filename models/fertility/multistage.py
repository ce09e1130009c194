"""An event as an earlier event plus waits, and the earlier event's schedule from the later one's.

CM(α, β, μ) is CM(α + mβ, β, μ) plus independent exponential waits with rates α, α + β, …, α + (m − 1)β.
Ours: alternatively, the total wait has a mean that is linear in the age at which it starts.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from pydantic import Field

from models.arrays import Floats, Ints
from models.fertility.log_gamma import LogGamma
from models.settings import Settings, Span

_PIVOT_AGE = 25
_SHORTEST_WAIT = 0.25
_SMOOTHING = 0.1
_STARTS = (np.arange(12) + 0.5) / 12


class MultistageSettings(Settings):
    event: Literal["first-marriage", "first-birth", "second-birth", "third-birth"] = Field(
        "second-birth", description="The observed event, from which the one before it is estimated."
    )
    waits: Literal["independent", "age-dependent"] = Field(
        "independent", description="Waits implied by the schedule itself, or set by mean_wait and wait_slope."
    )
    stages: int = Field(1, ge=1, le=10, description="Number of exponential waits between the two events.")
    mean_wait: float = Field(
        2.5, gt=0, le=15, description="Age-dependent: mean years of waiting from age 25."
    )
    wait_slope: float = Field(-0.05, gt=-1, lt=1, description="Age-dependent: its change per year of age.")
    progression: float = Field(
        1, gt=0, le=1, description="Share who go on to the event. With 1, results describe those who do."
    )
    years: Span | None = Field(None, description="Years to read. Default: all that are loaded.")


@dataclass(frozen=True)
class Earlier:
    rates: Floats
    """Earlier events by age, per later event."""
    waiting: Floats
    """Those between the two events at the end of each age, per later event."""
    mean_wait: float


def decompose(later: LogGamma, stages: int) -> tuple[LogGamma, Floats]:
    """The earlier event's distribution, and the rates of the waits that follow it."""
    alpha, beta, mu = later.coale_mcneil()
    return LogGamma.from_coale_mcneil(alpha + stages * beta, beta, mu), alpha + beta * np.arange(stages)


def remove_independent(later: LogGamma, ages: Ints, stages: int) -> Earlier:
    earlier, rates = decompose(later, stages)
    entered, left = (curve.cumulative(np.append(ages, ages[-1] + 1.0)) for curve in (earlier, later))
    return Earlier(np.diff(entered), np.maximum(entered - left, 0)[1:], float((1 / rates).sum()))


def _mean_waits(starts: Floats, mean_wait: float, slope: float) -> Floats:
    return np.maximum(mean_wait + slope * (starts - _PIVOT_AGE), _SHORTEST_WAIT)


def transitions(ages: Ints, stages: int, mean_wait: float, slope: float) -> Floats:
    """[later age, earlier age]: the chance that a wait of equal exponential stages ends at each age."""
    starts = ages[:, None].astype(float) + _STARTS
    elapsed = np.maximum(np.append(ages, ages[-1] + 1)[:, None, None] - starts, 0)
    ended = scipy.special.gammainc(stages, stages * elapsed / _mean_waits(starts, mean_wait, slope))
    chances: Floats = np.diff(ended.mean(axis=-1), axis=0)
    return chances


def remove_dependent(later: Floats, ages: Ints, stages: int, mean_wait: float, slope: float) -> Earlier:
    """`later` is the later event's share by age. Undoing a wait amplifies noise, hence the smoothing."""
    chances = transitions(ages, stages, mean_wait, slope)
    bends = _SMOOTHING * np.diff(np.eye(len(ages)), 2, axis=0)
    rates, _ = scipy.optimize.nnls(np.vstack([chances, bends]), np.append(later, np.zeros(len(bends))))
    rates *= later.sum() / (chances @ rates).sum()
    waited = float(rates @ _mean_waits(ages + 0.5, mean_wait, slope) / rates.sum())
    return Earlier(rates, np.maximum(np.cumsum(rates - chances @ rates), 0), waited)


def earlier_event(later: LogGamma, ages: Ints, settings: MultistageSettings) -> Earlier:
    if settings.waits == "independent":
        return remove_independent(later, ages, settings.stages)
    shares = np.diff(later.cumulative(np.append(ages, ages[-1] + 1.0)))
    return remove_dependent(shares, ages, settings.stages, settings.mean_wait, settings.wait_slope)
