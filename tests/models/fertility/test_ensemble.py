import numpy as np
import pandas as pd
import pytest

from models.errors import TooLittleData
from models.fertility import ensemble, ensemble_members
from models.fertility.protocol import FertilityData
from models.fertility.registry import MODELS
from service.demo.truth import FERTILE_AGES, YEARS, truth
from tests.needs import shared

RATES = truth().fertility_rates[:55]


def data(rates=RATES):
    return FertilityData(YEARS[: len(rates)], FERTILE_AGES, rates)


def fit(rates=RATES, **settings):
    model = MODELS["fertility-ensemble"]
    return model.fit(data(rates), model.settings(**settings))


def tfr(fitted, horizon=15, nowcast=None):
    nowcast = np.empty((0, 2000)) if nowcast is None else nowcast
    return fitted.simulate(horizon, nowcast, np.random.default_rng(1)).sum(axis=1)


@pytest.fixture(scope="module")
def fitted():
    return fit()


def test_the_median_is_the_weighted_mean_of_the_reported_members(fitted):
    weights, members = fitted.report.parameters[:2]
    assert list(weights.term) == list(members.term[:, 0]) == ["tfr-trend", "tempo", "cohort-glg"]
    assert list(members.year[[0, -1]]) == [YEARS[55], 2100]
    expected = np.exp(weights.value @ np.log(members.value))
    assert np.median(tfr(fitted, 30), axis=1) == pytest.approx(expected[:30], rel=0.02)


def test_paths_equal_the_nowcast_and_go_on_without_a_jump(fitted):
    # Far from the members' own paths, so that a return to them would show.
    nowcast = 0.8 * RATES[-1].sum() * np.random.default_rng(2).normal(1, 0.03, 500) * np.ones((2, 1))
    paths = tfr(fitted, 30, nowcast)
    assert paths[:2] == pytest.approx(nowcast)
    assert np.abs(np.median(np.diff(np.log(paths[1:]), axis=0), axis=1)).max() < 0.02
    assert np.corrcoef(paths[1], paths[2])[0, 1] > 0.5
    assert tfr(fitted, 1, nowcast) == pytest.approx(nowcast[:1])


def test_the_first_draws_stand_for_all(fitted):
    last, levels = tfr(fitted)[-1], [0.1, 0.5, 0.9]
    assert np.quantile(last[:400], levels) == pytest.approx(np.quantile(last, levels), rel=0.04)


def test_larger_past_errors_widen_the_intervals(fitted):
    stormy = RATES * np.exp(0.08 * np.random.default_rng(3).standard_normal((len(RATES), 1)))
    assert np.log(tfr(fit(stormy))[4]).std() > 1.5 * np.log(tfr(fitted)[4]).std()


def test_an_assumed_level_is_reached_and_leaves_the_calibration_alone(fitted):
    assumed = fit(long_run_tfr=1.9)
    assert np.median(tfr(assumed, 130)[-1]) == pytest.approx(1.9, abs=0.05)
    assert assumed.scale == fitted.scale
    assert "median of 1.90" in assumed.report.notes[-1]


@pytest.mark.parametrize("pace", [-0.1, 0, 0.1])
def test_the_tempo_member_follows_the_mean_age(pace):
    curves = np.exp(-(((FERTILE_AGES - 29 - pace * np.arange(20)[:, None]) / 4) ** 2))
    path = ensemble_members.tempo(data(1.5 * curves / curves.sum(axis=1, keepdims=True)))
    assert np.exp(path[4]) == pytest.approx(1.5 / (1 - pace), rel=1e-3)


def test_a_member_that_cannot_run_is_left_out_with_a_note():
    rates = RATES.copy()
    rates[3] = 0
    without = fit(rates)
    assert list(without.report.value("member_weight")) == [0.5, 0.5]
    assert any("cohort-glg could not run" in note for note in without.report.notes)
    assert np.isfinite(tfr(without)).all()


def test_a_short_series_gets_typical_intervals_and_a_shorter_one_is_refused():
    assert any("too short to calibrate" in note for note in fit(RATES[:12]).report.notes)
    with pytest.raises(TooLittleData, match="12 consecutive years"):
        fit(RATES[:11])


def test_japans_tfr_stays_credible_to_2100():
    rows = pd.read_csv(shared("data/japan/JPNasfrRR.txt"), sep=r"\s+", skiprows=2)
    rows["Age"] = rows["Age"].str.rstrip("+-").astype(int)
    table = rows.pivot(index="Year", columns="Age", values="ASFR")
    japan = FertilityData(table.index.to_numpy(), table.columns.to_numpy(), table.to_numpy())
    paths = tfr(ensemble.fit(japan, ensemble.EnsembleSettings()), 2100 - japan.years[-1])
    low, middle, high = np.quantile(paths[-1], [0.1, 0.5, 0.9])
    assert 0.8 < low < 1.1 < middle < 1.6 < high < 2.1
