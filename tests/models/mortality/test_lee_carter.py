import numpy as np
import pytest

from models.mortality import lee_carter
from models.mortality.protocol import Noise
from tests.reference import reference, stmomo_data


@pytest.mark.parametrize("adjust", ["none", "dt", "dxt", "e0"])
@pytest.mark.parametrize("name", ["ew_male", "japan_female", "japan_male"])
def test_it_matches_the_r_package_demography(name, adjust):
    rows = reference("demography_lca_parameters").query("data == @name and adjust == @adjust")
    expected = {parameter: group["value"].to_numpy() for parameter, group in rows.groupby("parameter")}
    fit = lee_carter.fit(stmomo_data(name), lee_carter.LeeCarterSettings(adjust=adjust))
    assert fit.ax == pytest.approx(expected["ax"], abs=1e-9)
    assert fit.bx == pytest.approx(expected["bx"], abs=1e-9)
    # That package closes its life table and treats infants by other rules, which moves k a little.
    tolerance = 0.05 if adjust == "e0" else 1e-3
    assert fit.walk.index == pytest.approx(expected["kt"], abs=tolerance)
    central = fit.log_rates[-1] + 50 * fit.walk.drift * fit.bx
    assert central == pytest.approx(expected["log_rate_forecast_h50"], abs=tolerance / 10)


def test_the_spread_of_k_includes_the_drifts_uncertainty():
    walk = lee_carter.fit(stmomo_data("ew_male"), lee_carter.LeeCarterSettings()).walk
    paths = walk.simulate(50, 20_000, Noise(1, np.random.default_rng(2), 0.5))
    assert paths[50].std() == pytest.approx(walk.sd * np.sqrt(50 + 50**2 / 50), rel=0.02)
