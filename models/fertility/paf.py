"""Completed fertility from intended births: young cohorts take the steps that older ones took."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field, field_validator

from models.arrays import Floats, Ints
from models.errors import ModelError, TooLittleData
from models.fertility.paf_factors import CORE_AGES, Factors, Surveys, advance, factors, rescaled
from models.fertility.paf_regression import Effects, regress
from models.results import Diagnostic, FitReport, Parameter
from models.settings import MOST_DRAWS, Settings, Span, YearPath, along

FINAL_AGE = 50
EMPLOYMENT = {"regular": "share_regular_employment", "nonregular": "share_nonregular_employment"}
COVARIATES = ("share_higher_education", "share_never_married", *EMPLOYMENT.values(), "share_urban")
_DRIFT_YEARS = 5
_PRIOR_FREEDOM = 4
_LARGEST_LOG_EFFECT = 1


class PafSettings(Settings):
    draws: int = Field(1000, ge=2, le=MOST_DRAWS, description="Number of simulated paths.")
    years: Span | None = Field(None, description="Use only the surveys of these years. Default: all.")
    pairs: int = Field(1, ge=1, description="How many of the latest pairs of surveys give the factors.")
    covariates: str | None = Field(
        None, description="Series to regress on, with commas, or none. Default: the template's, if loaded."
    )
    regular: YearPath = Field(
        {}, description="Scenario: share of women aged 25-44 in regular employment, such as 2035:0.5."
    )
    nonregular: YearPath = Field({}, description="The same for non-regular employment.")
    smoothing: int = Field(3, ge=0, le=10, description="Years of age to smooth the surveys over; 0 for none.")
    respondents: float = Field(200, ge=10, description="Effective number of women asked at each single age.")
    drift_sd: float = Field(
        0.1, ge=0, le=1, description="Prior SD of the five-year change in the log of the share realised."
    )

    @field_validator("regular", "nonregular")
    @classmethod
    def _shares(cls, path: dict[int, float]) -> dict[int, float]:
        if not all(0 <= share <= 1 for share in path.values()):
            raise ValueError("write shares between 0 and 1, such as 2035:0.5")
        return path

    @property
    def scenario(self) -> dict[str, dict[int, float]]:
        """By series."""
        return {series: path for name, series in EMPLOYMENT.items() if (path := getattr(self, name))}

    @property
    def named_covariates(self) -> list[str] | None:
        if self.covariates is None:
            return None
        names = dict.fromkeys(name.strip() for name in self.covariates.split(","))
        return [name for name in names if name not in ("", "none")]


@dataclass(frozen=True)
class PafFit:
    surveys: Surveys
    effects: Effects
    future_shares: Floats
    """[step, age at its start, covariate]."""
    settings: PafSettings
    notes: list[str]

    @property
    def cohorts(self) -> Ints:
        cohorts: Ints = self.surveys.years[-1] - self.surveys.ages[::-1]
        return cohorts

    @property
    def central(self) -> Floats:
        """Completed fertility by cohort, with nothing drawn."""
        surveys = self.surveys
        single = replace(surveys, born=surveys.born[..., None], intended=surveys.intended[..., None])
        return self._complete(single, self.effects.value[..., None], np.ones(len(self.future_shares)))[:, 0]

    @property
    def report(self) -> FitReport:
        surveys, found = self.surveys, factors(self.surveys)
        ages, years = surveys.ages, surveys.years[:-1, None]
        parameters = [
            Parameter("central_completed_fertility", self.central, cohort=self.cohorts),
            Parameter("mu", np.where(found.seen, found.realised, np.nan), age=ages, year=years),
            Parameter("a", np.where(found.seen, np.exp(found.log_change), np.nan), age=ages, year=years),
            Parameter("step_years", surveys.step),
            Parameter("drift_sd", self._drift()[0]),
        ]
        for row, factor in enumerate(("mu", "log_a")):
            for column, name in enumerate(surveys.covariates):
                parameters.append(Parameter(f"{factor}_effect_{name}", self.effects.value[row, column]))
                parameters.append(Parameter(f"{factor}_se_{name}", self.effects.standard_error[row, column]))
        return FitReport(parameters, [Diagnostic("surveys", len(surveys.years))], list(self.notes))

    def simulate(self, rng: np.random.Generator) -> Floats:
        """Completed fertility, [cohort, draw]. Scenarios with the same seed share their shocks."""
        draws, (sd, freedom) = self.settings.draws, self._drift()
        surveys = self.surveys.resampled(self.settings.respondents, draws, rng)
        sds = sd * np.sqrt(self.surveys.step / _DRIFT_YEARS * freedom / rng.chisquare(freedom, draws))
        drift = (sds * rng.standard_normal((len(self.future_shares), draws))).cumsum(axis=0)
        # The exponential of a t variate has no mean, so its far tails are cut.
        levels = np.exp(np.clip(drift, -_LARGEST_LOG_EFFECT, _LARGEST_LOG_EFFECT))
        return self._complete(surveys, self.effects.draw(draws, rng), levels)

    def _drift(self) -> tuple[float, int]:
        """The SD over five years and its degrees of freedom: the prior, pooled with what the pairs show."""
        found, years = factors(self.surveys.smoothed(self.settings.smoothing)), self.surveys.years
        births = found.realised @ (found.intended[-1] * found.seen.all(axis=0))
        middles = ((years[1:] + years[:-1]) / 2)[births > 0]
        squares = np.diff(np.log(births[births > 0])) ** 2 * _DRIFT_YEARS / np.diff(middles)
        freedom = _PRIOR_FREEDOM + len(squares)
        return float(np.sqrt((_PRIOR_FREEDOM * self.settings.drift_sd**2 + squares.sum()) / freedom)), freedom

    def _complete(self, surveys: Surveys, effects: Floats, levels: Floats) -> Floats:
        surveys = surveys.smoothed(self.settings.smoothing)
        realised, log_change, past_shares = _recent(factors(surveys), self.settings.pairs)
        born, intended = surveys.born[-1], surveys.intended[-1]
        for number, (shares, level) in enumerate(zip(self.future_shares, levels, strict=True)):
            ages = surveys.ages + number * surveys.step
            at = np.minimum(ages, surveys.ages[-1]) - surveys.ages[0]
            on_realised, on_change = (shares - past_shares)[at] @ effects
            on_change = np.clip(on_change, -_LARGEST_LOG_EFFECT, _LARGEST_LOG_EFFECT)
            # Sampling error may leave μ below 0, and cutting that off would bias the sum. An effect may not.
            share = np.maximum(realised[at] + on_realised, np.minimum(realised[at], 0))
            left = np.clip((FINAL_AGE - ages) / surveys.step, 0, 1)[:, None]
            born, intended = advance(
                born, intended, *rescaled(level * share, log_change[at] + on_change, left)
            )
        completed: Floats = np.maximum(born, surveys.born[-1])[::-1]
        return completed


def _recent(found: Factors, pairs: int) -> tuple[Floats, Floats, Floats]:
    """μ, log A and the covariates by age, averaged over the latest pairs."""
    realised, log_change, shares = (
        table[-pairs:].mean(axis=0) for table in (found.realised, found.log_change, found.shares)
    )
    return realised, log_change, shares


def _future_shares(surveys: Surveys, settings: PafSettings) -> Floats:
    """The last survey's covariates by age, with the scenario's change added at the core ages."""
    last, ages, names = int(surveys.years[-1]), surveys.ages, list(surveys.covariates)
    years = np.arange(last, last + FINAL_AGE - ages[0] + surveys.step, surveys.step)
    shares = np.repeat(surveys.shares[-1:], len(years), axis=0)
    core = (ages >= CORE_AGES[0]) & (ages <= CORE_AGES[1])
    employed = np.zeros(len(years))
    for name in (name for name in EMPLOYMENT.values() if name in names):
        present, path = surveys.covariates[name][-1, core], settings.scenario.get(name, {})
        if path and min(path) <= last:
            raise ModelError(
                f"The scenario names {min(path)}, but the last survey is of {last}. Start later."
            )
        means = along({last: float(present.mean())} | path, years)
        shares[:, core, names.index(name)] = np.clip(present + (means - present.mean())[:, None], 0, 1)
        employed += means
    if settings.scenario and employed.max() > 1 + 1e-9:
        raise ModelError(
            f"Regular and non-regular employment add up to {employed.max():.2f} of women in "
            f"{years[employed.argmax()]}. Lower regular or nonregular."
        )
    # As in the factors, the oldest age that can be followed through a step stands in for those above it.
    start = np.minimum(np.arange(len(ages)), len(ages) - 1 - surveys.step)
    means_of_steps: Floats = (shares[:-1, start] + shares[1:, start + surveys.step]) / 2
    return means_of_steps


def fit(surveys: Surveys, settings: PafSettings) -> PafFit:
    surveys.check()
    if settings.pairs >= len(surveys.years):
        raise TooLittleData(
            f"pairs={settings.pairs} needs {settings.pairs + 1} surveys. Lower it, or import more."
        )
    if absent := [name for name in settings.scenario if name not in surveys.covariates]:
        raise TooLittleData(
            f"The scenario needs {' and '.join(absent)} among the covariates. Import it for every survey, "
            "and name it if the setting covariates is given."
        )
    notes = []
    try:
        effects = regress(surveys, factors(surveys))
    except TooLittleData as error:
        if settings.scenario or settings.named_covariates:
            raise
        surveys, effects = replace(surveys, covariates={}), Effects.none()
        notes.append(f"No covariates are used. {error}")
    if surveys.covariates:
        notes.append("The covariates' effects are associations between cohorts, and need not be causes.")
    if len(surveys.years) == 2:
        notes.append("Two surveys cannot show how the factors change, so that uncertainty is drift_sd alone.")
    future = _future_shares(surveys.smoothed(settings.smoothing), settings)
    return PafFit(surveys, effects, future, settings, notes)
