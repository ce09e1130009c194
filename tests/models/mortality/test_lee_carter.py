from dataclasses import replace

import numpy as np
import pytest

from models.mortality import lee_carter
from models.mortality.lee_carter import LeeCarterSettings
from models.mortality.period_index import RandomWalk
from models.noise import Noise
from tests.reference import reference, stmomo_data


@pytest.mark.parametrize("adjust", ["none", "dt", "dxt", "e0"])
@pytest.mark.parametrize("name", ["ew_male", "japan_female", "japan_male"])
def test_it_matches_the_r_package_demography(name, adjust):
    rows = reference("demography_lca_parameters").query("data == @name and adjust == @adjust")
    expected = {parameter: group["value"].to_numpy() for parameter, group in rows.groupby("parameter")}
    fit = lee_carter.fit(stmomo_data(name), LeeCarterSettings(adjust=adjust))
    assert fit.report.value("ax") == pytest.approx(expected["ax"], abs=1e-9)
    assert fit.report.value("bx") == pytest.approx(expected["bx"], abs=1e-9)
    # That package closes its life table and treats infants by other rules, which moves k a little.
    tolerance = 0.05 if adjust == "e0" else 1e-3
    assert fit.report.value("kt") == pytest.approx(expected["kt"], abs=tolerance)
    central = fit.simulate(50, 1, Noise())[50, :, 0]
    assert central == pytest.approx(expected["log_rate_forecast_h50"], abs=tolerance / 10)


def test_the_spread_of_k_includes_the_errors_of_its_drift_and_variance():
    index = np.random.default_rng(1).normal(-2, 1.5, (51, 1)).cumsum(axis=0)
    paths = RandomWalk(index, np.ones(51)).simulate(50, 20_000, Noise(1, 0, 0.5))
    students = np.sqrt(49 / 47)
    assert paths[50].std() == pytest.approx(
        np.diff(index[:, 0]).std(ddof=1) * np.sqrt(50 + 50**2 / 50) * students, rel=0.02
    )


def test_ipsss_curve_continues_a_slowing_trend():
    true = 100 * np.exp(-np.arange(100) / 60)[:, None]
    central = RandomWalk(true[:50], np.ones(50), curved=True).simulate(50, 1, Noise())[:, 0]
    assert central[-1, 0] == pytest.approx(true[-1, 0], abs=6)
    assert (np.diff(central[:, 0], 2) > 0).all()


def test_missing_cells_take_their_fitted_values():
    data = stmomo_data("ew_male")
    exact = replace(data, deaths=np.exp(lee_carter.fit(data, LeeCarterSettings()).log_rates) * data.exposure)
    holed = replace(
        exact,
        deaths=np.where(np.random.default_rng(1).random(data.deaths.shape) < 0.05, np.nan, exact.deaths),
    )
    assert lee_carter.fit(holed, LeeCarterSettings()).log_rates == pytest.approx(exact.log_rates, abs=1e-4)
