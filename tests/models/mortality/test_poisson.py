import numpy as np
import pytest

from models.mortality.goodness import goodness
from models.mortality.registry import MODELS
from models.noise import Noise
from tests.reference import reference, stmomo_data

NAMES = {"LC": "lee-carter-poisson", "APC": "apc", "RH": "renshaw-haberman", "CBD": "cbd", "M7": "m7"}
CONVERGED = [
    *(f"ew_male_{model}_55_89" for model in NAMES),
    "ew_male_LC_0_100",
    *(f"japan_{sex}_{model}_0_100" for sex in ("female", "male") for model in ("APC", "CBD", "LC", "M7")),
    "japan_male_RH_55_89",
]


def fitted(name):
    row = reference("stmomo_fits").set_index("fit").loc[name]
    data, model = (
        stmomo_data(row["data"]).window((row["year_min"], row["year_max"]), (row["age_min"], row["age_max"])),
        MODELS[NAMES[row["model"]]],
    )
    return row, data, model.fit({data.sex: data}, model.settings())[data.sex]


def test_no_converged_reference_fit_is_left_out():
    assert set(reference("stmomo_fits").query("converged and model != 'RHapprox'")["fit"]) == set(CONVERGED)


@pytest.mark.parametrize("name", CONVERGED)
def test_it_matches_stmomo(name):
    row, data, fit = fitted(name)
    measures = goodness(data, fit)
    assert measures.value("deviance") == pytest.approx(row["deviance"], abs=0.1)
    assert measures.value("log_likelihood") == pytest.approx(row["loglik"], abs=0.1)
    assert (measures.value("parameters"), measures.value("cells")) == (row["npar"], row["nobs"])
    assert measures.value("aic") == pytest.approx(2 * row["npar"] - 2 * row["loglik"], abs=0.2)
    rows = (
        reference("stmomo_parameters")
        .query("fit == @name and parameter in ('ax', 'bx', 'kt', 'gc')")
        .dropna()
    )
    for (parameter, term), expected in rows.groupby(["parameter", "term"])["value"]:
        if parameter != "bx" or row["model"] in ("LC", "RH"):
            ours = fit.report.value(
                f"kt{term}" if parameter == "kt" and row["model"] in ("CBD", "M7") else parameter
            )
            assert ours[np.isfinite(ours)] == pytest.approx(
                expected.to_numpy(), abs=1e-4 * expected.abs().max()
            ), parameter
    central = (
        reference("stmomo_central_forecast_rates").query("fit == @name").filter(regex=r"^h\d").to_numpy().T
    )
    compared = np.ones(central.shape, bool)
    if name.endswith("M7_0_100"):
        # R's AR(2) for later cohorts ran onto the unit root for women, and stopped short for men (next test).
        compared = data.ages - np.arange(1, 51)[:, None] >= 3
    assert np.exp(fit.simulate(50, 1, Noise())[1:, :, 0])[compared] == pytest.approx(
        central[compared], rel=2e-3
    )


def test_our_cohort_process_for_m7_is_likelier_than_rs():
    _, _, fit = fitted("japan_male_M7_0_100")
    gc = fit.report.value("gc")[3:]
    theirs = (
        reference("stmomo_parameters")
        .query("fit == 'japan_male_M7_0_100'")
        .groupby("parameter")["value"]
        .first()
    )

    def squares(ar1, ar2, mean):
        """The exact likelihood of an AR(2), profiled over its variance and expressed as a sum of squares."""
        x = gc - mean
        first = (1 - ar2**2) * (x[0] ** 2 + x[1] ** 2) - 2 * ar1 * (1 + ar2) * x[0] * x[1]
        determinant = (1 + ar2) ** 2 * ((1 - ar2) ** 2 - ar1**2)
        return (first + np.sum((x[2:] - ar1 * x[1:-1] - ar2 * x[:-2]) ** 2)) / determinant ** (1 / len(x))

    ours = [fit.report.value(f"gc_{name}") for name in ("ar1", "ar2", "mean")]
    assert ours[:2] == pytest.approx(theirs[["gc_arima_ar1", "gc_arima_ar2"]].tolist(), abs=1e-3)
    assert squares(*ours) < squares(*theirs[["gc_arima_ar1", "gc_arima_ar2", "gc_arima_intercept"]])


def test_renshaw_haberman_converges_on_japanese_women():
    _, data, fit = fitted("japan_female_RH_55_89")
    assert goodness(data, fit).value("deviance") <= 3553.1


@pytest.mark.parametrize(
    "name", ["ew_male_LC_55_89", "ew_male_APC_55_89", "ew_male_RH_55_89", "ew_male_M7_55_89"]
)
def test_next_years_interval_is_stmomos_widened_by_parameter_uncertainty(name):
    _, data, fit = fitted(name)
    theirs = reference("stmomo_simulation_quantiles").query("fit == @name and age == 75 and h == 1").iloc[0]
    low, high = np.quantile(fit.simulate(1, 4000, Noise(1))[1, data.ages == 75], [0.1, 0.9])
    assert 0.95 < (high - low) / np.log(theirs["q90"] / theirs["q10"]) < 1.35
