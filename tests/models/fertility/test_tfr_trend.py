import numpy as np
import pytest

from models.errors import ModelError
from models.fertility import tfr_trend
from models.fertility.protocol import FertilityData
from service.demo.truth import FERTILE_AGES, YEARS, truth

DATA = FertilityData(YEARS[:55], FERTILE_AGES, truth().fertility_rates[:55])


def simulate(nowcast, horizon=30, **settings):
    fit = tfr_trend.fit(DATA, tfr_trend.TfrTrendSettings(**settings))
    return fit.simulate(horizon, nowcast, np.random.default_rng(1))


def test_paths_start_from_the_nowcasts_draws():
    nowcast = np.random.default_rng(2).normal(1.3, 0.02, (2, 500))
    tfr = simulate(nowcast).sum(axis=1)
    assert tfr[:2] == pytest.approx(nowcast)
    assert np.corrcoef(tfr[1], tfr[2])[0, 1] > 0.5


def test_the_age_pattern_keeps_moving_later():
    rates = simulate(np.empty((0, 500)))
    mean_age = np.median((FERTILE_AGES + 0.5) @ rates / rates.sum(axis=1), axis=1)
    assert DATA.mean_age[-1] < mean_age[0] < mean_age[10]


def test_the_median_reaches_the_long_run_level():
    tfr = simulate(np.empty((0, 2000)), 100, long_run_tfr=1.8, half_life=10).sum(axis=1)
    assert np.median(tfr[-1]) == pytest.approx(1.8, abs=0.03)


def test_rates_per_thousand_are_refused():
    with pytest.raises(ModelError, match="births per woman"):
        FertilityData(DATA.years, DATA.ages, 1000 * DATA.rates)
