import numpy as np
import pytest

from models.migration import net_migration
from models.migration.profile import MigrationProfile


def test_it_recovers_a_known_autoregression():
    rng, totals = np.random.default_rng(1), [50_000.0]
    for shock in rng.normal(0, 10_000, 2000):
        totals.append(50_000 + 0.6 * (totals[-1] - 50_000) + shock)
    fit = net_migration.fit(
        np.arange(2001), np.array(totals), net_migration.MigrationSettings(years="1-2001")
    )
    assert (fit.level, fit.persistence, fit.sd) == pytest.approx((50_000, 0.6, 10_000), rel=0.06)
    far = fit.simulate(40, 5000, rng)[-1]
    assert (far.mean(), far.std()) == pytest.approx((50_000, 10_000 / 0.8), rel=0.06)


def test_a_profile_keeps_every_total_even_when_flows_cancel():
    observed = np.array([[500.0, -499], [300, -300]])
    migrants = MigrationProfile.from_observed(observed).migrants(np.array([1.0, 1000, -1000]))
    assert migrants[..., 0] == pytest.approx(observed)
    assert migrants.sum(axis=(0, 1)) == pytest.approx([1, 1000, -1000])
    assert np.abs(migrants).max() < 1000


def test_a_shock_is_kept_out_of_the_trend():
    years = np.arange(1995, 2025)
    totals = np.random.default_rng(1).normal(100_000, 5000, 30) - 200_000 * np.isin(years, (2020, 2021))
    fit = net_migration.fit(years, totals, net_migration.MigrationSettings())
    assert fit.level == pytest.approx(100_000, rel=0.02)
    assert fit.shocks[25:27] == pytest.approx(-200_000, rel=0.08)
