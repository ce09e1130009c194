"""Observed net migration to the migration model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from models.errors import ModelError
from models.migration import net_migration
from models.migration.profile import MigrationProfile
from models.mortality.life_table import OPEN_AGE
from models.population.cohort_component import SEXES
from models.results import Parameter
from service import arrange
from service.errors import MissingInput
from service.steps.evidence import Evidence
from service.steps.protocol import Computation, Outcome, Output, Parent, Progress, Step

_AGES = np.arange(OPEN_AGE + 1)


def _residents(evidence: Evidence) -> pd.DataFrame:
    rows = arrange.annual(evidence.rows("net_migration"))
    return rows[(rows["nationality"] == "all") & (rows["stage"] == "final")]


def observed_totals(evidence: Evidence, years: tuple[int, int] | None = None) -> pd.DataFrame:
    """The preferred source's latest unbroken run of yearly totals."""
    rows = _residents(evidence)
    rows = rows[rows["age"].isna() & (rows["sex"] == "total") & rows["year"].between(*(years or (0, 9999)))]
    for found in evidence.candidates(rows):
        span = arrange.latest_unbroken(found["year"].to_numpy(int))
        if not years or (span[0], span[-1]) == years:
            return evidence.use(found[found["year"].isin(span)].sort_values("year"))
    raise MissingInput(
        f"{evidence.area} has no yearly net "
        f"migration{f' for all of {years[0]}-{years[1]}' if years else ''}. Import the series net_migration "
        "in the plain layout, with the columns area, source, series, year and value."
    )


def _observed_profile(evidence: Evidence, last_year: int) -> tuple[MigrationProfile, str]:
    rows = _residents(evidence)
    rows = rows[rows["sex"].isin(SEXES) & rows["age"].notna() & (rows["year"] <= last_year)]
    for found in evidence.candidates(rows):
        found = found[found["year"] == found["year"].max()]
        migrants = np.zeros((2, len(_AGES)))
        covered = np.zeros_like(migrants)
        for sex, age, width, value in found[["sex", "age", "age_width", "value"]].fillna(1).to_numpy():
            ages = np.minimum(np.arange(int(age), int(age + width)), OPEN_AGE)
            np.add.at(migrants[SEXES.index(sex)], ages, value / width)
            covered[SEXES.index(sex), ages] += 1
        if (covered[:, :65] == 1).all() and migrants.any():
            first = evidence.use(found).iloc[0]
            note = f"Migrants' ages and sexes are those of {first['source']} for {first['year']:.0f}."
            return MigrationProfile.from_observed(migrants), note
    return (
        MigrationProfile.standard(),
        "No migration by age and sex is loaded, so a standard profile is used.",
    )


def stored_profile(run: Parent) -> MigrationProfile:
    pattern, shares = (
        run.parameter(name)["value"].to_numpy().reshape(2, -1) for name in ("pattern", "share")
    )
    return MigrationProfile(pattern, shares)


def _prepare(
    evidence: Evidence, settings: net_migration.MigrationSettings, parents: Mapping[str, Parent]
) -> Computation:
    totals = observed_totals(evidence, settings.years)
    last_year = int(totals["year"].iloc[-1])
    profile, profile_note = _observed_profile(evidence, last_year)

    def compute(rng: np.random.Generator, progress: Progress) -> Outcome:
        years = np.arange(last_year + 1, settings.until + 1)
        if not len(years):
            raise ModelError(f"until={settings.until} is not after {last_year}, the last fitted year.")
        fit = net_migration.fit(totals["value"].to_numpy(), settings)
        report = fit.report
        report.notes += [
            f"Net migration is from {totals['source'].iloc[0]}, through {last_year}.",
            profile_note,
        ]
        for place, sex in enumerate(SEXES):
            report.parameters.append(Parameter("pattern", profile.pattern[place], sex, age=_AGES))
            report.parameters.append(Parameter("share", profile.shares[place], sex, age=_AGES))
        return Outcome(
            report, [Output("net_migration", years, fit.simulate(len(years), settings.draws, rng))]
        )

    return compute


STEP = Step(
    "migration",
    "migration",
    "Net migration that returns to a long-run level.",
    net_migration.MigrationSettings,
    _prepare,
)
