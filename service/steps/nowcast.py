"""Monthly births and annual rates to the nowcast."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from db.vocabulary import STAGES
from models.arrays import Floats
from models.fertility.protocol import FertilityData
from models.nowcast import nowcast
from models.nowcast.stages import MonthlyCounts
from models.nowcast.women import AnnualFertility
from service import arrange
from service.errors import MissingInput
from service.sources import MONTHLY_RELAYS, RELAYS
from service.steps.evidence import Evidence
from service.steps.fertility import observed_fertility
from service.steps.protocol import Computation, Outcome, Output, Parent, Progress, Step


def monthly_counts(evidence: Evidence, series: str) -> MonthlyCounts:
    rows = evidence.rows(series)
    breakdowns = ["age", "cohort", "birth_order", "cause", "origin", "residence_status"]
    rows = rows[rows["month"].notna() & (rows["sex"] == "total") & rows[breakdowns].isna().all(axis=1)]
    official_first = evidence.preferring([*evidence.preferred, *MONTHLY_RELAYS])
    stages = {stage: _one_producer(official_first, rows[rows["stage"] == stage]) for stage in STAGES}
    if stages["final"].empty:
        raise MissingInput(
            f"{evidence.area} has no final monthly {series}. Import them in the plain layout, with the "
            "columns area, source, series, stage, year, month and value."
        )
    years = arrange.span(pd.concat(stages.values())["year"])
    counts = {}
    for stage, found in stages.items():
        if len(found):
            counts[stage] = np.full(12 * (len(years) + 1), np.nan)
            counts[stage][(12 * (found["year"] - years[0]) + found["month"] - 1).to_numpy(int)] = found[
                "value"
            ]
    return MonthlyCounts(int(years[0]), counts)


def _one_producer(evidence: Evidence, rows: pd.DataFrame) -> pd.DataFrame:
    """The preferred source's figures. Sites that relay the same official counts fill its gaps."""
    candidates = list(evidence.candidates(rows))
    if not candidates:
        return rows.iloc[:0]
    first = candidates[0].iloc[0]
    relayed = [
        found
        for found in candidates[1:]
        if {first["source"], found["source"].iloc[0]} <= set(MONTHLY_RELAYS)
        and found["nationality"].iloc[0] == first["nationality"]
    ]
    return evidence.use(pd.concat([candidates[0], *relayed]).drop_duplicates(["year", "month"]))


def _women(evidence: Evidence, fertility: FertilityData) -> Floats | None:
    rows = arrange.annual(evidence.rows("exposure"))
    rows = rows[(rows["sex"] == "female") & (rows["age_width"] == 1) & rows["age"].isin(fertility.ages)]
    for found in evidence.candidates(rows[rows["year"].isin(fertility.years) & (rows["stage"] == "final")]):
        women = arrange.grid(found, fertility.years, fertility.ages)
        if np.isfinite(women[-1]).all():
            evidence.use(found)
            return women
    return None


def _official_tfr(evidence: Evidence) -> dict[int, float]:
    rows = arrange.annual(evidence.rows("tfr"))
    rows = rows[rows["age"].isna() & rows["source"].isin(RELAYS)]
    figures: dict[int, float] = {}
    for stage in STAGES:  # A later stage replaces an earlier one.
        found = _one_producer(evidence, rows[rows["stage"] == stage])
        figures |= dict(zip(found["year"].astype(int), found["value"], strict=True))
    return figures


def _prepare(
    evidence: Evidence, settings: nowcast.NowcastSettings, parents: Mapping[str, Parent]
) -> Computation:
    counts = monthly_counts(evidence, "births")
    fertility, origin = observed_fertility(evidence)
    annual = AnnualFertility(fertility.years, fertility.rates, _women(evidence, fertility))
    official = _official_tfr(evidence)

    def compute(rng: np.random.Generator, progress: Progress) -> Outcome:
        fit = nowcast.fit(counts, annual, settings)
        fit.report.notes.insert(0, f"The TFR is on the basis of {origin['source']}'s rates by age.")
        births, tfr = fit.simulate(settings.draws, rng)
        outputs = [Output("tfr", fit.years, tfr), Output("registered_births", fit.years, births)]
        on_official_basis = nowcast.on_official_basis(tfr, fit.years, annual, official, rng)
        if on_official_basis is not None:
            outputs.append(Output("tfr_official", fit.years, on_official_basis))
        return Outcome(fit.report, outputs, origin["nationality"])

    return compute


STEP = Step("nowcast", "nowcast", "This year's TFR, from monthly births.", nowcast.NowcastSettings, _prepare)
