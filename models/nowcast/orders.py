"""Each birth order's share of the TFR, month by month."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats

_TREND_YEARS = 5
_FARTHEST_YEARS = 3


@dataclass(frozen=True)
class ByOrder:
    times: Floats
    """The middle of each year or month, in years, rising."""
    values: Floats
    """[time, order], from the first order; the last includes the higher ones."""

    @property
    def shares(self) -> Floats:
        return _normalised(self.values)


def _normalised(values: Floats) -> Floats:
    shares: Floats = values / values.sum(axis=1, keepdims=True)
    return shares


def _between(times: Floats, known: Floats, values: Floats) -> Floats:
    return np.column_stack([np.interp(times, known, column) for column in values.T])


def _extrapolated(times: Floats, tfr: ByOrder) -> Floats:
    shares = _between(times, tfr.times, tfr.shares)
    recent = tfr.times > tfr.times[-1] - _TREND_YEARS
    if recent.sum() > 2:
        slope = np.polyfit(tfr.times[recent] - tfr.times[-1], tfr.shares[recent], 1)[0]
        shares += np.clip(times - tfr.times[-1], 0, _FARTHEST_YEARS)[:, None] * slope
    return _normalised(np.maximum(shares, 0))


def order_shares(times: Floats, tfr: ByOrder | None, births: ByOrder | None) -> Floats | None:
    """[time, order], from monthly births by order where there are some, or else from the annual TFR's."""
    if births is None:
        return None if tfr is None else _extrapolated(times, tfr)
    shares = _between(times, births.times, births.shares)
    # Beyond the months that are known, a whole year's mean keeps one month's season out.
    shares[times > births.times[-1] + 1 / 24] = births.shares[-12:].mean(axis=0)
    if tfr is None:
        return shares
    orders = min(tfr.values.shape[1], births.values.shape[1])
    shares, tfr = _folded(shares, orders), ByOrder(tfr.times, _folded(tfr.values, orders))
    # Mothers of later children are older, so a birth of each order adds a different amount to the TFR.
    within = np.abs(births.times - tfr.times[:, None]) < 0.5
    whole = within.sum(axis=1) == 12
    if whole.any():
        of_births = _normalised(within[whole] @ _folded(births.values, orders))
        worth = np.divide(tfr.shares[whole], of_births, out=np.ones_like(of_births), where=of_births > 0)
        shares = _normalised(shares * _between(times, tfr.times[whole], worth))
    return np.where((times < births.times[0] - 1 / 24)[:, None], _extrapolated(times, tfr), shares)


def _folded(values: Floats, orders: int) -> Floats:
    return np.column_stack([values[:, : orders - 1], values[:, orders - 1 :].sum(axis=1)])
