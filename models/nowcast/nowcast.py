"""The TFR of the years whose rates by age are not out yet. After Ishikawa and Beppu; the formulas are ours.

    TFR = B / G

B is the known months on the final basis plus a forecast of the rest; G is the effective number of women.
The same calculation is replayed at earlier origins, and its errors there give the intervals.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from models.arrays import Floats, Ints
from models.errors import TooLittleData
from models.nowcast.intervals import FEWEST_ORIGINS, error_factors
from models.nowcast.marriages import Lead
from models.nowcast.months import annual_totals, complete_with_marriages
from models.nowcast.stages import EARLY_STAGES, MonthlyCounts, last_known, on_final_basis
from models.nowcast.women import AnnualFertility, growth_by_cohorts, growth_by_trend
from models.results import Diagnostic, FitReport, Parameter
from models.settings import MOST_DRAWS, Settings

LONGEST_REACH = 6
_OFFICIAL_ROUNDING = 0.005


class NowcastSettings(Settings):
    draws: int = Field(1000, ge=2, le=MOST_DRAWS, description="Number of simulated values.")
    origins: int = Field(
        15, ge=FEWEST_ORIGINS, le=50, description="Earlier years whose errors set intervals."
    )
    details: bool = Field(
        True, description="Also the official basis, the monthly TFR, deaths, marriages and stage ratios."
    )


@dataclass(frozen=True)
class NowcastFit:
    years: Ints
    births: Floats
    tfr: Floats
    errors: Floats
    """log(actual / estimate) at earlier origins, [origin, (births, TFR), year]."""
    report: FitReport
    monthly: Floats
    """Births on the final basis in every month of the counts, with the forecast ones."""

    def simulate(self, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Births and TFR, each [year, draw]."""
        births, tfr = error_factors(self.errors, draws, rng)
        return self.births[:, None] * births, self.tfr[:, None] * tfr


def fit(
    counts: MonthlyCounts,
    annual: AnnualFertility,
    settings: NowcastSettings,
    marriages: MonthlyCounts | None = None,
) -> NowcastFit:
    """`counts` must have room for the year after its last known month."""
    last = last_known(on_final_basis(counts))
    years = np.arange(annual.years[-1] + 1, counts.first_year + (last + 1) // 12 + 1)
    if not 0 < len(years) <= LONGEST_REACH:
        behind = "monthly births" if not len(years) else "fertility rates"
        raise TooLittleData(
            f"Monthly births reach {counts.first_year + last // 12}-{last % 12 + 1:02} and fertility rates "
            f"reach {annual.years[-1]}. Import later {behind}."
        )
    marriages = marriages.aligned_with(counts) if marriages else None
    estimate = _estimate(counts, annual, marriages, len(years))
    births, women = estimate.births, estimate.women
    if not np.isfinite(births / women).all():
        raise TooLittleData(
            f"The nowcast needs births for every month of {years[0] - 1}, and three years of months in all. "
            "Import final monthly births for those years."
        )
    errors = _past_errors(counts, annual, marriages, len(years), settings.origins)
    months_known = np.isfinite(on_final_basis(counts)).reshape(-1, 12).sum(axis=1)[years - counts.first_year]
    report = FitReport(
        [
            Parameter("births", births, year=years),
            Parameter("effective_women", women, year=years),
            Parameter("months_known", months_known, year=years),
            Parameter("past_log_error", np.sqrt((errors[:, 1] ** 2).mean(axis=0)), year=years),
        ],
        [Diagnostic("origins", len(errors))],
        [
            f"The latest {stage} births were left out: too few months have both that stage and a later one."
            for stage in EARLY_STAGES
            if stage in counts.stages and last_known(counts.stages[stage]) > last
        ],
    )
    if not annual.can_age_cohorts:
        report.notes.append(
            "Women by age are not loaded, so their effective number follows its recent trend."
        )
    if estimate.lead:
        report.parameters += [
            Parameter("marriage_lag", estimate.lead.lag),
            Parameter("marriage_correlation", estimate.lead.correlation),
            Parameter("marriage_weight", estimate.lead.weight),
        ]
    elif marriages:
        report.notes.append("Marriages are not used as a leading indicator: too few of their months overlap.")
    return NowcastFit(years, births, births / women, errors, report, estimate.monthly)


@dataclass(frozen=True)
class _Estimate:
    births: Floats
    women: Floats
    monthly: Floats
    lead: Lead | None


def _estimate(
    counts: MonthlyCounts, annual: AnnualFertility, marriages: MonthlyCounts | None, horizon: int
) -> _Estimate:
    """B and G for the `horizon` years after the annual data."""
    years = annual.years[-1] + 1 + np.arange(horizon)
    start = counts.month_number(years[0])
    leading = on_final_basis(marriages) if marriages else None
    monthly, lead = complete_with_marriages(
        on_final_basis(counts), counts.first_year, start, start + 12 * horizon, leading
    )
    past_women = annual_totals(monthly, counts.first_year, annual.years) / annual.tfr
    growth = (
        growth_by_cohorts(annual, horizon) if annual.can_age_cohorts else growth_by_trend(past_women, horizon)
    )
    return _Estimate(annual_totals(monthly, counts.first_year, years), past_women[-1] * growth, monthly, lead)


def _past_errors(
    counts: MonthlyCounts, annual: AnnualFertility, marriages: MonthlyCounts | None, horizon: int, wanted: int
) -> Floats:
    actual_births = annual_totals(on_final_basis(counts), counts.first_year, annual.years)
    errors: list[Floats] = []
    for years_ago in range(horizon, len(annual.years) - 2):
        earlier = annual.through(annual.years[-1] - years_ago)
        if len(errors) == wanted or earlier.years[-1] <= counts.first_year:
            break
        leading = marriages.as_it_stood(years_ago) if marriages else None
        then = _estimate(counts.as_it_stood(years_ago), earlier, leading, horizon)
        births, women = then.births, then.women
        outcome = slice(len(earlier.years), len(earlier.years) + horizon)
        error = np.log([actual_births[outcome] / births, annual.tfr[outcome] * women / births])
        if np.isfinite(error).all():
            errors.append(error)
    if len(errors) < FEWEST_ORIGINS:
        raise TooLittleData(
            f"The nowcast's intervals come from its errors in at least {FEWEST_ORIGINS} earlier years, and "
            f"{len(errors)} can be replayed. Import ten years or more of monthly births and of the TFR."
        )
    return np.array(errors)


def on_official_basis(
    tfr: Floats, years: Ints, annual: AnnualFertility, official: dict[int, float], rng: np.random.Generator
) -> Floats | None:
    """The official TFR, [year, draw]: ours plus the recent gap, or the published figure where
    there is one.
    """
    ours = dict(zip(annual.years.tolist(), annual.tfr, strict=True))
    gaps = np.array([official[year] - ours[year] for year in sorted(official.keys() & ours.keys())])[-15:]
    if len(gaps) < 3 + FEWEST_ORIGINS:
        return None
    usual = np.convolve(gaps, np.ones(3) / 3, "valid")
    spread = np.sqrt(np.mean((gaps[3:] - usual[:-1]) ** 2))
    draws: Floats = tfr + usual[-1] + spread * rng.standard_normal(tfr.shape[1])
    for row, year in enumerate(years.tolist()):
        if year in official:
            draws[row] = official[year] + rng.uniform(-_OFFICIAL_ROUNDING, _OFFICIAL_ROUNDING, tfr.shape[1])
    return draws
