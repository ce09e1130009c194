"""Marriages as a leading indicator of births.

The lag is where the annual changes of the two 12-month series correlate best. The weight is what the
marriages, as late as they are published, would have explained of the births' forecast errors.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.nowcast.season import Adjusted
from models.nowcast.trend import level_and_drift, pace, yearly_mean

_LAGS = np.arange(1, 25)
_AHEAD = np.arange(1, 13)
_WARM_UP = 23
"""The annual change of a 12-month mean first exists in the 24th month."""
_FEWEST_MONTHS = 36
_STANDARD_ERRORS = 2
"""The lag is the best of many on the same months, so a slope must stand well clear of chance."""


@dataclass(frozen=True)
class Lead:
    lag: int
    correlation: float
    weight: float
    shift: Floats
    """What to add to log births in each of the twelve months after the last known."""


def estimate_lead(births: Adjusted, marriages: Adjusted) -> Lead | None:
    """Both must count months from the same January. None if they overlap too little."""
    months = np.arange(
        max(births.start, marriages.start + _LAGS[-1]) + _WARM_UP, min(births.last, marriages.last) + 1
    )
    if len(months) < _FEWEST_MONTHS:
        return None
    born, wed = yearly_mean(births.level), yearly_mean(marriages.level)
    own, lagged = months - births.start, months - marriages.start - _LAGS[:, None]
    effect, causes = born[own] - born[own - 12], wed[lagged] - wed[lagged - 12]
    effect, causes = effect - effect.mean(), causes - causes.mean(axis=1, keepdims=True)
    correlations = causes @ effect / np.sqrt((causes**2).sum(axis=1) * (effect @ effect) + 1e-30)
    lag, delay, usual = int(_LAGS[correlations.argmax()]), max(births.last - marriages.last, 0), pace(wed)

    def news(origins: Ints) -> Floats:
        """The surprise in marriages that are published but not yet felt in births, [origin, month ahead]."""
        now = origins[:, None] - marriages.start
        felt = np.maximum(now - max(lag, delay), 0)
        coming = np.maximum(np.minimum(now + _AHEAD - lag, now - delay), 0)
        surprise: Floats = wed[coming] - wed[felt] - usual[felt] * (coming - felt)
        return surprise

    origins = months[months + _AHEAD[-1] <= births.last]
    level, drift = (part[origins - births.start, None] for part in level_and_drift(births.level))
    errors = births.level[origins[:, None] - births.start + _AHEAD] - level - drift * _AHEAD
    weight = _shrunk_slope(news(origins).ravel(), errors.ravel(), independent=len(origins) / 12)
    return Lead(lag, float(correlations.max()), weight, weight * news(np.array([births.last]))[0])


def _shrunk_slope(cause: Floats, effect: Floats, independent: float) -> float:
    """Between 0 and 1: nil within two standard errors, and shrunk the less the farther beyond."""
    spread = float(cause @ cause)
    if spread <= 0 or cause @ effect <= 0:
        return 0.0
    slope = float(cause @ effect) / spread
    variance = float(((effect - slope * cause) ** 2).sum()) / spread / independent
    return min(max(slope - _STANDARD_ERRORS**2 * variance / slope, 0.0), 1.0)
