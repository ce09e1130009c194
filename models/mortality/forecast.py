"""From any model's fit to death rates and life expectancy: what all mortality models share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.errors import ModelError
from models.mortality.closure import extend_to_open_age
from models.mortality.data import MortalityData
from models.mortality.goodness import goodness
from models.mortality.life_table import OPEN_AGE, life_table
from models.mortality.old_age import FIRST_OLD_AGE
from models.mortality.protocol import MortalityFit, MortalityModel, MortalitySettings
from models.noise import Noise
from models.results import Diagnostic, FitReport
from models.splines import smoothed

_CUSTOMARY_AGES = (0, 20, 40, 60, 65, 75, 85)
_RELIABLE_DEATHS = 5
# At 2, everyone dies within the year; the bounds only keep wild tails finite.
_LOG_RATE_BOUNDS = (np.log(1e-9), np.log(6))
_LEAST_RISE = 1e-3
_LONGEST_CREDIBLE_LIFE, _MOST_CREDIBLE_LOSS = 115, 10


@dataclass(frozen=True)
class MortalityForecast:
    years: Ints
    ages: Ints
    closed: bool
    """Whether the rates end in the open group 110+, so that life tables exist."""
    rates: dict[str, Floats]
    """By sex, [year, age, draw]."""
    report: FitReport

    def expectancy_and_annuity(self, sex: str, interest: float) -> tuple[Ints, Floats, Floats]:
        """At the first age and the customary ones, each [year, age, draw]."""
        rows = np.flatnonzero(np.isin(self.ages, (self.ages[0], *_CUSTOMARY_AGES)))
        tables = (life_table(rates.astype(float), sex, self.ages[0]) for rates in self.rates[sex])
        both = np.array([(table.expectancy[rows], table.annuity_due(interest)[rows]) for table in tables])
        return self.ages[rows], both[:, 0], both[:, 1]


def windows(
    model: MortalityModel, populations: Mapping[str, MortalityData], settings: MortalitySettings
) -> dict[str, MortalityData]:
    """The same years and ages for every sex."""
    return {
        sex: data.window(settings.years, settings.ages, settings.exclude, model.ages)
        for sex, data in populations.items()
    }


def forecast(
    model: MortalityModel,
    populations: Mapping[str, MortalityData],
    settings: MortalitySettings,
    rng: np.random.Generator | None,
) -> MortalityForecast:
    """Without random numbers, every draw is the central forecast."""
    fitted = windows(model, populations, settings)
    first = next(iter(fitted.values()))
    if len({(data.years[0], data.years[-1]) for data in fitted.values()}) > 1:
        raise ModelError("Women's and men's data do not cover the same years. Set `years`, or fit one `sex`.")
    years = np.arange(first.years[-1] + 1, settings.until + 1)
    if not len(years):
        raise ModelError(f"until={settings.until} is not after {first.years[-1]}, the last fitted year.")
    fits, correlation = model.fit(fitted, settings), _correlation(list(fitted.values()))
    report = FitReport(diagnostics=[Diagnostic("sex_correlation", correlation)] if len(fits) == 2 else [])
    report.notes.append(
        f"Fitted to {first.years[0]}-{first.years[-1]}, ages {first.ages[0]}-{first.ages[-1]}."
    )
    closed = bool(first.ages[-1] >= FIRST_OLD_AGE and len(first.ages) >= 10)
    if not closed:
        report.notes.append("The fitted ages end too early for a life table, so there is no life expectancy.")
    seed, rates = int(rng.integers(2**63)) if rng else None, {}
    ages = np.arange(first.ages[0], OPEN_AGE + 1) if closed else first.ages
    for place, (sex, fit) in enumerate(fits.items()):
        report.extend(fit.report)
        report.extend(goodness(fitted[sex], fit))
        paths = fit.simulate(len(years), settings.draws, Noise(seed, place, correlation))
        rates[sex] = np.empty((len(years), len(ages), settings.draws), np.float32)
        for year, own in enumerate(_yearly_rates(paths, fitted[sex], fit, settings)):
            rates[sex][year] = extend_to_open_age(own, first.ages, settings.closure) if closed else own
    for sex, own in rates.items() if closed else ():
        start, end = (_median_lifespan(own[year], sex, ages[0]) for year in (0, -1))
        if start - _MOST_CREDIBLE_LOSS < end < _LONGEST_CREDIBLE_LIFE:
            continue
        report.notes.append(
            f"The trends give a median {sex} lifespan of {end:.0f} years by {years[-1]}, which is not "
            "credible, so there is no life table. Choose an earlier `until`, or another model."
        )
        return MortalityForecast(
            years, first.ages, False, {sex: own[:, : len(first.ages)] for sex, own in rates.items()}, report
        )
    return MortalityForecast(years, ages, closed, rates, report)


def _yearly_rates(
    paths: Floats, data: MortalityData, fit: MortalityFit, settings: MortalitySettings
) -> Iterator[Floats]:
    shift = _observed_start(data, fit)[:, None] - paths[0] if settings.jump_off == "observed" else 0
    adults = data.ages >= (fit.rising_from or np.inf)
    rise = _LEAST_RISE * data.ages[adults, None]
    for path in paths[1:]:
        log_rates = path + shift
        log_rates[adults] = np.maximum.accumulate(log_rates[adults] - rise, axis=0) + rise
        yield np.exp(np.clip(log_rates, *_LOG_RATE_BOUNDS))


def _median_lifespan(rates: Floats, sex: str, first_age: int) -> float:
    return first_age + float(np.median(life_table(rates.astype(float), sex, first_age).expectancy[0]))


def _correlation(populations: list[MortalityData]) -> float:
    """Of the sexes' yearly changes in mortality, standardised for age."""
    if len(populations) != 2:
        return 0.0
    kept = np.min([data.year_weights for data in populations], axis=0)
    levels = np.array([data.log_standardised_level[kept > 0] for data in populations])
    weights = np.minimum(kept[kept > 0][1:], kept[kept > 0][:-1])
    covariance = np.cov(np.diff(levels), aweights=weights)
    return float(np.clip(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-30), 0, 1))


def _observed_start(data: MortalityData, fit: MortalityFit) -> Floats:
    """The last year's log rates. A cell with few deaths leans on the fit, as a zero would stay zero."""
    observed = data.observed[-1]
    deaths = np.where(observed, data.deaths[-1], 0)
    expected = np.where(observed, data.exposure[-1], 0) * np.exp(fit.log_rates[-1])
    prior = np.where(deaths < _RELIABLE_DEATHS, _RELIABLE_DEATHS, 0)
    gap = np.log((deaths + prior) / (expected + prior))
    adults = data.ages >= (fit.rising_from or np.inf)
    if adults.sum() > 2:  # One year's ripples must not be carried along a curve that only rises.
        gap[adults] = smoothed(gap[adults], 100)
    start: Floats = fit.log_rates[-1] + gap
    return start
