"""A base population and three forecasts to the cohort-component projection."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from pydantic import Field

from models.arrays import Floats, Ints
from models.errors import ModelError
from models.mortality.data import life_table_rates
from models.mortality.life_table import OPEN_AGE, life_table
from models.population import cohort_component
from models.population.age_structure import age_shares
from models.population.base_population import split_open_group
from models.population.cohort_component import SEXES, Assumptions, Projection
from models.results import FitReport, Parameter
from models.settings import ForecastSettings
from service.steps.base_population import BasePopulation, base_population
from service.steps.evidence import Evidence
from service.steps.fertility import observed_fertility
from service.steps.migration import observed_totals, stored_profile
from service.steps.mortality import observed_mortality
from service.steps.protocol import Computation, Need, Outcome, Output, Parent, Progress, Step

ROLES = ("mortality", "fertility", "migration")
_AGES = np.arange(OPEN_AGE + 1)


class ProjectionSettings(ForecastSettings):
    mortality: str = Field("lee-carter", description="The mortality model.")
    fertility: str = Field("tfr-trend", description="The fertility model.")
    migration: str = Field("migration", description="The migration model.")
    base_year: int | None = Field(None, description="Year of the starting population. Default: the latest.")
    boys_per_girl: float = Field(1.052, gt=0.8, lt=1.4, description="Sex ratio at birth.")
    foreign_fertility: float | None = Field(
        None,
        ge=0,
        le=5,
        description="Foreign births per foreign woman, relative to nationals' rates. "
        "Default: what the base population's infants imply.",
    )
    naturalisation: float = Field(0.003, ge=0, le=1, description="Share of foreigners naturalised each year.")


def _needs(settings: ProjectionSettings) -> dict[str, Need]:
    return {
        role: Need(getattr(settings, role), {"draws": settings.draws, "until": settings.until})
        for role in ROLES
    }


def _prepare(evidence: Evidence, settings: ProjectionSettings, parents: Mapping[str, Parent]) -> Computation:
    base = base_population(evidence, settings.base_year)
    years = np.arange(base.reference_date.year, settings.until + 1)
    if len(years) < 2:
        raise ModelError(f"until={settings.until} is not after {years[0]}, the base year.")
    observed = _observed_years(evidence, parents, int(years[0]))

    def compute(rng: np.random.Generator, progress: Progress) -> Outcome:
        def joined(role: str, indicator: str, sex: str = "total") -> Output:
            forecast = parents[role].draws(indicator, sex, by_age=role != "migration")
            if forecast is None or (role == "mortality" and forecast.draws.shape[1] != len(_AGES)):
                raise ModelError(
                    f"A projection needs {indicator} for both sexes at all ages, and run "
                    f"{parents[role].run_id} does not have that. Choose another {role} model, or leave its "
                    "`sex` and `ages` unset."
                )
            paths = forecast.draws[(forecast.years >= years[0]) & (forecast.years <= years[-1])]
            if (indicator, sex) in observed:
                past = observed[indicator, sex][..., None].astype(np.float32)
                paths = np.concatenate([np.repeat(past, settings.draws, axis=-1), paths])[: len(years)]
            return Output(indicator, years, paths, forecast.ages)

        women, men = (joined("mortality", "death_rate", sex).draws for sex in SEXES)
        fertility = joined("fertility", "fertility_rate")
        assert fertility.ages is not None
        counts = _at_all_ages(base, (women, men))
        foreign_fertility = settings.foreign_fertility
        if foreign_fertility is None and len(counts) == 2:
            first_rates = fertility.draws[0].mean(axis=-1)
            foreign_fertility = cohort_component.implied_foreign_fertility(
                counts, first_rates, fertility.ages[0]
            )
        assumptions = Assumptions(
            (women, men),
            fertility.draws,
            int(fertility.ages[0]),
            joined("migration", "net_migration").draws,
            stored_profile(parents["migration"]),
            base.elapsed,
            settings.boys_per_girl,
            1.0 if foreign_fertility is None else foreign_fertility,
            settings.naturalisation,
        )
        projection = cohort_component.project(counts, assumptions)
        return Outcome(_report(base, assumptions, parents), _outputs(projection, years))

    return compute


def _observed_years(
    evidence: Evidence, parents: Mapping[str, Parent], base_year: int
) -> dict[tuple[str, str], Floats]:
    """The rates between the base year and each forecast's first year."""
    spans = {role: (base_year, parents[role].first_year - 1) for role in ROLES}
    spans = {role: span for role, span in spans.items() if span[0] <= span[1]}
    observed = {}
    as_read_by = {role: evidence.preferring(parents[role].settings["sources"]) for role in ROLES}
    if "mortality" in spans:
        populations, _ = observed_mortality(as_read_by["mortality"], SEXES, spans["mortality"])
        for sex, rates in life_table_rates(populations).items():
            if (
                rates.shape != (spans["mortality"][1] - base_year + 1, len(_AGES))
                or not np.isfinite(rates).all()
            ):
                raise ModelError(
                    f"Death rates since {base_year} have gaps. Import them, or set a later base_year."
                )
            observed["death_rate", sex] = rates
    if "fertility" in spans:
        fertility, _ = observed_fertility(as_read_by["fertility"], parents["fertility"].settings.get("years"))
        if fertility.years[0] > base_year:
            raise ModelError(
                f"Fertility rates begin after {base_year}. Import them, or set a later base_year."
            )
        observed["fertility_rate", "total"] = fertility.rates[fertility.years >= base_year]
    if "migration" in spans:
        observed["net_migration", "total"] = observed_totals(as_read_by["migration"], spans["migration"])[
            "value"
        ].to_numpy()
    return observed


def _at_all_ages(base: BasePopulation, death_rates: tuple[Floats, Floats]) -> Floats:
    lived = [
        life_table(rates[0].mean(axis=-1, dtype=float), sex).person_years
        for rates, sex in zip(death_rates, SEXES, strict=True)
    ]
    return np.array(
        [[split_open_group(group[place], lived[place]) for place in (0, 1)] for group in base.counts]
    )


def _report(base: BasePopulation, assumptions: Assumptions, parents: Mapping[str, Parent]) -> FitReport:
    report = FitReport(notes=[f"The base is {base.source}'s population of {base.reference_date}."])
    if base.was_grouped:
        report.notes.append("Its age groups were split into single years.")
    if len(base.counts) == 2:
        report.parameters.append(Parameter("foreign_fertility", assumptions.foreign_fertility))
        report.notes.append("Foreigners have the nationals' death rates, and net migrants are foreigners.")
    elif parents["fertility"].coverage == "national":
        report.notes.append(
            "The base does not tell nationals from foreigners, so nationals' fertility is applied to all "
            "women. That overstates births."
        )
    return report


def _outputs(projection: Projection, years: Ints) -> Iterator[Output]:
    nationalities = ("national", "foreign") if len(projection.totals) == 2 else ("all",)
    stored = {
        (sex, name): (row, column)
        for (row, name), (column, sex) in product(enumerate(nationalities), enumerate(SEXES))
    }
    totals = {"population": (years, projection.totals)} | {
        name: (years[1:], flow) for name, flow in projection.flows.items()
    }
    # Stored cells come first, since a sum refers to its parts.
    for sex, nationality in dict.fromkeys([*stored, *product((*SEXES, "total"), (*nationalities, "all"))]):
        parts = tuple(
            part for part in stored if sex in (part[0], "total") and nationality in (part[1], "all")
        )

        def added(values: Floats, parts: tuple[tuple[str, str], ...] = parts) -> Floats:
            total: Floats = sum((values[stored[part]] for part in parts[1:]), values[stored[parts[0]]])
            return total

        by_age = added(projection.population)
        yield Output(
            "population", years, by_age, _AGES, True, sex, nationality, parts if len(parts) > 1 else ()
        )
        for name, (own_years, values) in totals.items():
            yield Output(name, own_years, added(values), sex=sex, nationality=nationality)
        if sex == "total":
            for name, share in age_shares(by_age.swapaxes(0, 1)).items():
                yield Output(name, years, share, nationality=nationality)


STEP = Step(
    "projection",
    "population",
    "Cohort-component projection by single year and age.",
    ProjectionSettings,
    _prepare,
    _needs,
)
