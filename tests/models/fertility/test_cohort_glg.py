import numpy as np
import pytest
from scipy import integrate, stats

from models.errors import ModelError, TooLittleData
from models.fertility import cohort_glg
from models.fertility.cohort_glg import CohortGlgSettings
from models.fertility.cohort_schedules import fit_schedules
from models.fertility.log_gamma import LogGamma
from models.fertility.protocol import FertilityData
from models.fertility.tempo import tempo_adjusted

YEARS, AGES = np.arange(1970, 2021), np.arange(12, 56)
NO_NOWCAST = np.empty((0, 200))


def world(level, location, scale=4.0, shape=-0.3, delay=0.0, years=YEARS):
    """Period rates from scipy's log-gamma; each cohort is `delay` years later than the one before."""
    k, centre = shape**-2, location + delay * (years[:, None] - AGES - 1970)
    young, old = (stats.loggamma.sf(shape * (x - centre) / scale + np.log(k), k) for x in (AGES, AGES + 1))
    return FertilityData(years, AGES, level * (old - young))


def forecast(data, nowcast=NO_NOWCAST, orders=(), **settings):
    fit = cohort_glg.fit(data, CohortGlgSettings(**settings), orders)
    return fit.forecast(30, nowcast, np.random.default_rng(1))


def test_the_standard_has_its_published_parameters_and_moments():
    curve = LogGamma.from_coale_mcneil(0.174, 0.2881, 6.06)
    assert (curve.shape, curve.scale, curve.location) == pytest.approx((-1.28676, 4.46636, 7.81027), abs=1e-5)
    assert (curve.mean, curve.variance) == pytest.approx((11.3578, 43.338), abs=1e-3)
    assert curve.coale_mcneil() == pytest.approx((0.174, 0.2881, 6.06))


@pytest.mark.parametrize("shape", [-1.2, -0.1, 0.5])
def test_moments_and_cumulative_agree_with_quadrature(shape):
    curve, x = LogGamma(27, 4, shape), np.linspace(-60, 200, 26001)
    density = curve.density(x)
    assert integrate.cumulative_trapezoid(density, x) == pytest.approx(curve.cumulative(x[1:]), abs=1e-5)
    assert integrate.trapezoid(x * density, x) == pytest.approx(curve.mean)
    assert integrate.trapezoid((x - curve.mean) ** 2 * density, x) == pytest.approx(curve.variance)


@pytest.mark.parametrize("cohort", [1970, 1985, 1990])
def test_known_parameters_are_recovered_from_noisy_censored_cohorts(cohort):
    exact = world(0.85, 27, delay=0.05)
    noisy = np.random.default_rng(0).poisson(exact.rates * 1e5) / 1e5
    fitted = fit_schedules(FertilityData(YEARS, AGES, noisy))
    curve = fitted.curve(cohort)
    assert np.exp(fitted.parameters[cohort - fitted.cohorts[0], 0]) == pytest.approx(0.85, abs=0.02)
    assert curve.location == pytest.approx(27 + 0.05 * (cohort - 1970), abs=0.15)
    assert (curve.scale, curve.shape) == pytest.approx((4, -0.3), abs=0.06)


def test_finished_cohorts_are_as_observed_and_younger_ones_less_certain():
    data = world(1.6, 28, delay=0.05)
    done = forecast(data).all_orders
    total = dict(zip(done.cohorts, done.total, strict=True))
    assert total[1960] == pytest.approx(np.trace(data.rates, offset=-2))
    assert total[1980].std() < total[1990].std() < total[2000].std()
    assert np.quantile(total[1995], 0.1) < 1.6 < np.quantile(total[1995], 0.9)


def test_paths_take_the_nowcast_and_go_on_without_a_jump():
    nowcast = np.random.default_rng(2).normal(1.3, 0.02, (2, 200))
    rates = forecast(world(1.6, 28), nowcast).rates
    tfr = rates.sum(axis=1)
    assert tfr[:2] == pytest.approx(nowcast)
    assert abs(np.median(tfr[2] - tfr[1])) < 0.03
    assert np.array_equal(rates, forecast(world(1.6, 28), nowcast).rates)


def test_a_target_is_met_and_leaves_the_nowcast_alone():
    found = forecast(world(1.6, 28), np.full((1, 200), 1.55), target=1.9, reference_cohort=2010)
    assert found.all_orders.cohorts[-1] == 2010
    assert np.median(found.all_orders.total[-1]) == pytest.approx(1.9)
    assert found.rates[0].sum(axis=0) == pytest.approx(1.55)


@pytest.mark.parametrize(("last", "youngest"), [(2020, 2005), (2005, 1975)])
def test_orders_give_childlessness_and_progression_even_if_they_stop_early(last, youngest):
    parts = ((0.8, 26), (0.6, 29), (0.2, 32))
    data = FertilityData(YEARS, AGES, sum(world(*part).rates for part in parts))
    found = forecast(data, orders=[world(*part, years=YEARS[: last - 1969]) for part in parts])
    assert found.orders[0].cohorts[-1] == youngest
    assert np.median(cohort_glg.childlessness(found.orders[0])[-1]) == pytest.approx(0.2, abs=0.03)
    assert np.median(cohort_glg.parity_progression(found.orders)[1][-1]) == pytest.approx(0.75, abs=0.03)
    everyone = found.all_orders.total[found.all_orders.cohorts == youngest][0]
    assert sum(order.total[-1] for order in found.orders) == pytest.approx(everyone, abs=1e-3)


def test_the_tempo_adjustment_undoes_a_steady_postponement():
    data = world(0.9, 27, delay=0.1)
    assert data.tfr.max() < 0.83
    assert tempo_adjusted(data.tfr, data.mean_age)[1:-1] == pytest.approx(0.9, abs=0.002)


def test_what_cannot_be_done_is_explained():
    with pytest.raises(TooLittleData, match="12 consecutive years"):
        forecast(world(1.6, 28, years=YEARS[-5:]))
    with pytest.raises(ModelError, match="after 1985"):
        forecast(world(1.6, 28), target=2, reference_cohort=1970)
    with pytest.raises(ModelError, match="Choose a target between"):
        forecast(world(1.6, 28), target=5, reference_cohort=1987)
