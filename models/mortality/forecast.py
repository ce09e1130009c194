"""From any model's fit to death rates and life expectancy: what all mortality models share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.errors import ModelError
from models.mortality.data import MortalityData
from models.mortality.life_table import OPEN_AGE, life_table
from models.mortality.old_age import FIRST_OLD_AGE, extend_to_open_age
from models.mortality.protocol import MortalityFit, MortalityModel, MortalitySettings, Noise
from models.results import Diagnostic, FitReport

_EXPECTANCY_AGES = (0, 20, 40, 60, 65, 75, 85)
_RELIABLE_DEATHS = 5


@dataclass(frozen=True)
class MortalityForecast:
    years: Ints
    ages: Ints
    closed: bool
    """Whether the rates end in the open group 110+, so that life tables exist."""
    rates: dict[str, Floats]
    """By sex, [year, age, draw]."""
    report: FitReport

    def life_expectancy(self, sex: str) -> tuple[Ints, Floats]:
        """At the first age and the customary ones, [year, age, draw]."""
        rows = np.flatnonzero(np.isin(self.ages, (self.ages[0], *_EXPECTANCY_AGES)))
        tables = (life_table(rates.astype(float), sex, self.ages[0]) for rates in self.rates[sex])
        return self.ages[rows], np.array([table.expectancy[rows] for table in tables])


def forecast(
    model: MortalityModel,
    populations: Mapping[str, MortalityData],
    settings: MortalitySettings,
    rng: np.random.Generator,
) -> MortalityForecast:
    windows = {sex: data.window(settings.years, settings.ages) for sex, data in populations.items()}
    first = next(iter(windows.values()))
    years = np.arange(first.years[-1] + 1, settings.until + 1)
    if not len(years):
        raise ModelError(f"until={settings.until} is not after {first.years[-1]}, the last fitted year.")
    fits = model.fit(windows, settings)
    correlation = _correlation(list(fits.values()))
    report = FitReport(diagnostics=[Diagnostic("sex_correlation", correlation)] if len(fits) == 2 else [])
    closed = bool(first.ages[-1] >= FIRST_OLD_AGE and len(first.ages) >= 10)
    if not closed:
        report.notes.append("The fitted ages end too early for a life table, so there is no life expectancy.")
    shared_seed = int(rng.integers(2**63))
    rates = {}
    for sex, fit in fits.items():
        report.extend(fit.report)
        paths = fit.simulate(len(years), settings.draws, Noise(shared_seed, rng, correlation))
        shift = (
            _observed_start(windows[sex], fit)[:, None] - paths[0] if settings.jump_off == "observed" else 0
        )
        yearly = (np.exp(log_rates + shift) for log_rates in paths[1:])
        rates[sex] = np.array(
            [(extend_to_open_age(year, first.ages) if closed else year).astype(np.float32) for year in yearly]
        )
    ages = np.arange(first.ages[0], OPEN_AGE + 1) if closed else first.ages
    return MortalityForecast(years, ages, closed, rates, report)


def _correlation(fits: list[MortalityFit]) -> float:
    if len(fits) != 2 or not all(fit.shocks.std() > 0 for fit in fits):
        return 0.0
    return float(np.clip(np.corrcoef(fits[0].shocks, fits[1].shocks)[0, 1], 0, 1))


def _observed_start(data: MortalityData, fit: MortalityFit) -> Floats:
    """The last year's log rates. A cell with few deaths leans on the fit, as a zero would stay zero."""
    observed = data.observed[-1]
    deaths = np.where(observed, data.deaths[-1], 0)
    expected = np.where(observed, data.exposure[-1], 0) * np.exp(fit.log_rates[-1])
    prior = np.where(deaths < _RELIABLE_DEATHS, _RELIABLE_DEATHS, 0)
    start: Floats = fit.log_rates[-1] + np.log((deaths + prior) / (expected + prior))
    return start
