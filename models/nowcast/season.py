"""Monthly counts without the month's length, its weekdays and the season."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.arrays import Floats
from models.nowcast.days import days_in_months, weekday_excess

FEWEST_MONTHS = 36
_WINDOW = 120
_SEASONAL_YEARS = 5
_CENTRED_YEAR = np.array([0.5, *[1] * 11, 0.5]) / 12
_SMALLEST_SPIKE = 0.2
_SPIKE_DEVIATIONS = 4


@dataclass(frozen=True)
class Adjusted:
    start: int
    level: Floats
    """Log events per ordinary day, from month `start` to the last known; gaps and spikes are bridged."""
    effects: Floats
    """log(count) - level, for every month of the counts, future ones too."""

    @property
    def last(self) -> int:
        return self.start + len(self.level) - 1


def adjust(counts: Floats, first_year: int, end: int | None = None) -> Adjusted | None:
    """From the last ten years of known months before `end`; None if they are too few."""
    known = np.flatnonzero(counts[:end] > 0)
    known = known[known > known.max(initial=0) - _WINDOW]
    if len(known) < FEWEST_MONTHS or len(np.unique(known % 12)) < 12:
        return None
    months = np.arange(known[0], known[-1] + 1)
    length, weekdays = (
        np.log(days_in_months(first_year, len(counts))),
        weekday_excess(first_year, len(counts)),
    )
    daily = np.full(len(months), np.nan)
    daily[known - known[0]] = np.log(counts[known]) - length[known]
    daily[_spikes(daily)] = np.nan
    calendar = _weekday_effect(daily, weekdays[months]) * weekdays
    daily -= calendar[months]
    season = np.roll(_season(daily), known[0])
    level = _bridged(daily - season[months % 12])
    return Adjusted(int(known[0]), level, length + calendar + season[np.arange(len(counts)) % 12])


def _bridged(values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _weekday_effect(daily: Floats, weekdays: Floats) -> float:
    """Planned deliveries and registry offices keep to weekdays. Differencing removes season and trend."""
    change, cause = (np.diff(values[12:] - values[:-12]) for values in (daily, weekdays))
    seen = np.isfinite(change)
    spread = cause[seen] @ cause[seen]
    return float(change[seen] @ cause[seen] / spread) if spread > 0 else 0.0


def _season(daily: Floats, robust: bool = False) -> Floats:
    """Twelve factors, the first for the month that `daily` begins with."""
    departures = daily[6:-6] - np.convolve(_bridged(daily), _CENTRED_YEAR, "valid")
    factors = np.zeros(12)
    for month in range(12):
        seen = departures[(month - 6) % 12 :: 12]
        seen = seen[np.isfinite(seen)][-_SEASONAL_YEARS:]
        if len(seen):
            factors[month] = _median(seen) if robust else seen.sum() / len(seen)
    centred: Floats = factors - factors.mean()
    return centred


def _median(values: Floats) -> float:
    """For a handful of values, where NumPy's own spends most of a backtest's time on checks."""
    ranked = sorted(values.tolist())
    return float(ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2


def _spikes(daily: Floats) -> list[int]:
    """Months far from their neighbours, such as a lucky date for weddings. They say nothing of the next."""
    if not (np.abs(daily[12:] - daily[:-12]) > _SMALLEST_SPIKE).any():
        return []
    level = _bridged(daily - np.resize(_season(daily, robust=True), len(daily)))
    distance = np.abs(level - np.sort(sliding_window_view(np.pad(level, 3, "reflect"), 7))[:, 3])
    limit = max(_SMALLEST_SPIKE, _SPIKE_DEVIATIONS * 1.4826 * _median(distance))
    return [int(place) for place in np.flatnonzero(distance > limit)]
