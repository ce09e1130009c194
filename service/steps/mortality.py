"""Deaths and exposures to any mortality model."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from models.mortality.data import MortalityData
from models.mortality.forecast import MortalityForecast, forecast
from models.mortality.protocol import MortalityModel, MortalitySettings
from models.mortality.registry import MODELS
from service import arrange
from service.errors import MissingInput
from service.steps.evidence import Evidence
from service.steps.protocol import Computation, Outcome, Output, Parent, Progress, Step


def observed_mortality(
    evidence: Evidence, sexes: tuple[str, ...], years: tuple[int, int] | None = None
) -> tuple[dict[str, MortalityData], pd.Series]:
    """The preferred source that has both tables, and one of its rows, which says whose they are."""

    def usable(series: str) -> pd.DataFrame:
        rows = arrange.annual(evidence.rows(series))
        wanted = (
            rows["sex"].isin(sexes) & (rows["stage"] == "final") & rows["year"].between(*(years or (0, 9999)))
        )
        return rows[wanted]

    exposures = usable("exposure")
    for deaths in evidence.candidates(usable("deaths")):
        first = deaths.iloc[0]
        exposure = exposures[
            (exposures["source"] == first["source"]) & (exposures["nationality"] == first["nationality"])
        ]
        deaths, exposure = arrange.single_ages(deaths), arrange.single_ages(exposure)
        populations = arrange.mortality_data(deaths, exposure)
        if populations.keys() == set(sexes):
            evidence.use(deaths)
            evidence.use(exposure)
            return populations, first
    raise MissingInput(
        f"{evidence.area} has no deaths and exposures by single age for {' and '.join(sexes)}"
        f"{f' in {years[0]}-{years[1]}' if years else ''}. "
        "Import Deaths_1x1.txt and Exposures_1x1.txt from the Japanese or the Human Mortality Database."
    )


def _prepare(
    model: MortalityModel, evidence: Evidence, settings: MortalitySettings, parents: Mapping[str, Parent]
) -> Computation:
    sexes = ("female", "male") if settings.sex == "both" else (settings.sex,)
    populations, origin = observed_mortality(evidence, sexes, settings.years)

    def compute(rng: np.random.Generator, progress: Progress) -> Outcome:
        result = forecast(model, populations, settings, rng)
        result.report.notes.insert(0, f"Deaths and exposures are from {origin['source']}.")
        return Outcome(result.report, _outputs(result), origin["nationality"])

    return compute


def _outputs(result: MortalityForecast) -> Iterator[Output]:
    for sex, rates in result.rates.items():
        yield Output("death_rate", result.years, rates, result.ages, result.closed, sex)
        if result.closed:
            ages, expectancy = result.life_expectancy(sex)
            yield Output("life_expectancy", result.years, expectancy, ages, sex=sex)


STEPS = [
    Step(name, "mortality", model.summary, model.settings, partial(_prepare, model))
    for name, model in MODELS.items()
]
