import numpy as np
import pytest

from models.errors import TooLittleData
from models.nowcast import nowcast
from models.nowcast.months import complete, days_in_months
from models.nowcast.stages import MonthlyCounts, on_final_basis
from models.nowcast.women import AnnualFertility
from service.demo.truth import FERTILE_AGES, YEARS, truth


def known_in(year, months, first_year=1995):
    """The synthetic country with prompt births through that month, and later stages as far as they come."""
    world, now = truth(), 12 * (year - first_year) + months
    last_final = year - (1 if months >= 7 else 2)
    ends = {"prompt": now, "monthly_report": now - 3, "final": 12 * (last_final + 1 - first_year)}
    rows = (first_year <= YEARS) & (year + 1 >= YEARS)
    stages = {}
    for stage, end in ends.items():
        counts = world.monthly["births", stage][rows].ravel()
        stages[stage] = np.where(np.arange(len(counts)) < end, counts, np.nan)
    kept = last_final >= YEARS
    annual = AnnualFertility(
        YEARS[kept], world.fertility_rates[kept], world.exposure[kept, 0][:, FERTILE_AGES]
    )
    return MonthlyCounts(first_year, stages), annual


def estimate(year, months):
    fit = nowcast.fit(*known_in(year, months), nowcast.NowcastSettings())
    return fit.years, fit.simulate(1000, np.random.default_rng(1))[1]


def test_last_year_is_nowcast_too_until_its_final_figures_are_out():
    assert estimate(2024, 3)[0].tolist() == [2023, 2024]
    assert estimate(2024, 9)[0].tolist() == [2024]


def test_intervals_cover_the_truth_and_narrow_through_the_year():
    actual = dict(zip(YEARS, truth().fertility_rates.sum(axis=1), strict=True))
    covered, widths = [], {}
    for months in (2, 6, 11):
        bounds = {year: np.quantile(estimate(year, months)[1][-1], [0.1, 0.9]) for year in range(2015, 2055)}
        covered += [low <= actual[year] <= high for year, (low, high) in bounds.items()]
        widths[months] = np.mean([high - low for low, high in bounds.values()])
    assert 0.7 <= np.mean(covered) <= 0.9
    assert widths[2] > widths[6] > widths[11]


def test_early_stages_are_converted_not_spliced():
    final = np.full(60, 1000.0)
    report = final * np.tile([0.95, *[1] * 10, 1.05], 5)
    month = np.arange(60)
    stages = {
        "final": np.where(month < 36, final, np.nan),
        "monthly_report": np.where(month < 50, report, np.nan),
        "prompt": final * 1.04,
    }
    assert on_final_basis(MonthlyCounts(2020, stages)) == pytest.approx(final)


def test_a_leap_day_is_not_taken_for_a_trend():
    true = 100.0 * days_in_months(2023, 36)
    known = np.where(np.arange(36) < 18, true, np.nan)
    assert complete(known, 2023, 12, 36) == pytest.approx(true)


def test_a_short_history_is_refused():
    with pytest.raises(TooLittleData, match="ten years or more"):
        nowcast.fit(*known_in(2024, 9, first_year=2020), nowcast.NowcastSettings())
