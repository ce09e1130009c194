import numpy as np
import pytest
from scipy import signal

from models.errors import ModelError
from models.fertility.log_gamma import LogGamma
from models.fertility.multistage import decompose, remove_dependent, remove_independent

AGES = np.arange(12, 70)
LATER = LogGamma.from_coale_mcneil(0.174, 0.2881, 24)


@pytest.mark.parametrize("stages", [1, 2, 3])
def test_the_earlier_event_and_its_waits_convolve_to_the_later_one(stages):
    step = 0.002
    x = np.arange(0, 90, step)
    earlier, rates = decompose(LATER, stages)
    density = earlier.density(x)
    for rate in rates:
        weights = step * rate * np.exp(-rate * x)
        weights[0] /= 2
        density = signal.fftconvolve(density, weights)[: len(x)]
    assert np.abs(density - LATER.density(x)).max() < 1e-6


def test_those_at_risk_times_the_hazard_are_the_later_events():
    found = remove_independent(LATER, AGES, 1)
    assert 0.174 * found.waiting == pytest.approx(LATER.density(AGES + 1.0), abs=1e-9)


def test_age_dependent_waits_are_undone_for_simulated_women():
    rng, edges, women = np.random.default_rng(0), np.append(AGES, 70), 1_000_000
    start = rng.normal(27, 3.5, women)
    wait = rng.gamma(2, (3 - 0.1 * (start - 25)) / 2)
    found = remove_dependent(np.histogram(start + wait, edges)[0] / women, AGES, 2, 3, -0.1)
    assert found.rates == pytest.approx(np.histogram(start, edges)[0] / women, abs=0.004)
    assert found.mean_wait == pytest.approx(wait.mean(), abs=0.02)
    assert found.waiting[AGES == 29][0] == pytest.approx(
        ((start < 30) & (start + wait > 30)).mean(), abs=0.01
    )


def test_a_schedule_skewed_to_the_young_has_no_independent_waits():
    with pytest.raises(ModelError, match="age-dependent"):
        decompose(LogGamma(30, 4, 0.2), 1)
