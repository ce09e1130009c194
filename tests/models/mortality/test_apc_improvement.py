import numpy as np
import pytest

from models.mortality import apc_improvement
from models.mortality.apc_improvement import ImprovementSettings
from models.mortality.improvement_effects import Effects, gradual_change, least_squares
from models.noise import Noise
from tests.reference import real_mortality


def known_effects():
    waves = [
        0.01 * np.cos(np.linspace(0, 2 * np.pi * cycles, size))
        for cycles, size in ((1, 60), (2, 30), (3, 89))
    ]
    return Effects(-0.02, *(wave - wave.mean() for wave in waves))


@pytest.mark.parametrize(
    ("method", "noise", "tolerance"),
    [(least_squares, 0, 1e-6), (lambda *given: gradual_change(*given)[0], 0.003, 0.003)],
)
def test_known_effects_are_recovered(method, noise, tolerance):
    true = known_effects()
    found = method(true.fitted + np.random.default_rng(1).normal(0, noise, (30, 60)), np.ones((30, 60)))
    for part in ("mean", "age", "period", "cohort"):
        assert getattr(found, part) == pytest.approx(getattr(true, part), abs=tolerance)


def japanese_men(ages=(0, 110), **settings):
    return apc_improvement.fit(
        real_mortality("japan")["male"].window((1977, 2006), ages), ImprovementSettings(**settings)
    )


def test_every_lambda_gives_the_same_fit():
    plain, shifted = japanese_men(), japanese_men(shift=0.001)
    assert shifted.log_rates == pytest.approx(plain.log_rates, abs=1e-10)
    assert np.diff(shifted.report.value("age_effect") - plain.report.value("age_effect")) == pytest.approx(
        0.002
    )


@pytest.mark.parametrize("identify", ["age", "abic"])
@pytest.mark.parametrize("ages", [(0, 100), (0, 110)])
def test_the_mean_for_japanese_men_is_near_the_papers(identify, ages):
    assert -0.021 < japanese_men(ages, identify=identify).report.value("mean") < -0.016


def central_improvement(**settings):
    return np.diff(japanese_men(**settings).simulate(100, 1, Noise())[..., 0], axis=0)


def test_the_fading_scenario_ends_with_no_mean_improvement():
    going_on, fading = central_improvement(), central_improvement(period="fade", fade_years=40)
    assert (fading - going_on)[40:] == pytest.approx(-japanese_men().report.value("mean"), abs=1e-3)


def test_the_cohort_scenarios_follow_their_cohorts():
    """At age 0 in the forecast's year n, the cohort is that of 2006 + n. Scenarios begin with 1978's."""
    level = central_improvement(cohort="own", cohort_path="2000:0")
    cycle, high = (central_improvement(cohort=name, amplitude=0.01) - level for name in ("cycle", "high"))
    assert cycle[[1, 2, 31, 32], 0] == pytest.approx([-0.01, 0.01, 0.01, -0.01])
    assert high[[61, 62], 0] == pytest.approx([-0.01, 0])
    assert high[0, 29:] == pytest.approx(0)
    own = central_improvement(cohort="own", cohort_path="2006:0,2016:-0.02") - level
    assert own[[5, 50], 0] == pytest.approx([-0.01, -0.02])
