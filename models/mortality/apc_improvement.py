"""Hohga's age-period-cohort model of improvement rates, with his scenarios. A larger effect is less
improvement.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.arma import Arma, fit_arma
from models.arrays import Floats, Ints
from models.mortality.data import MortalityData, life_table_rates
from models.mortality.effects import Lexis
from models.mortality.improvement_effects import Effects, gradual_change, least_squares
from models.mortality.likelihood import LEFT_OUT_WEIGHT
from models.mortality.old_age import LATEST_TAKEOVER
from models.mortality.protocol import MortalityFit, MortalitySettings
from models.noise import Noise
from models.results import Diagnostic, FitReport, Parameter
from models.settings import YearPath, along

_YEARS_TO_TRUST_A_COHORT = 29
_FEWEST_CELLS = 5
_SMOOTHING_COHORTS = 9
_CYCLE_YEARS, _HIGH_YEARS, _FADE_YEARS = 60, 90, 50


class ImprovementSettings(MortalitySettings):
    identify: Literal["age", "abic"] = Field(
        "age", description="Age effects change least (age), or Nakamura's gradual change in all three (abic)."
    )
    shift: float = Field(
        0, ge=-0.1, le=0.1, description="λ: a trend to move between the effects, beyond that."
    )
    period: Literal["ma1", "fade"] = Field("ma1", description="Improvement goes on (ma1), or fades to none.")
    fade_years: float | None = Field(
        None, gt=0, description="Years to fade. Default: as the past trend implies, or 50 if there is none."
    )
    cohort: Literal["arma", "cycle", "high", "own"] = Field(
        "arma",
        description="Future cohorts: ARMA(1,8), a 60-year cycle, 90 years of high improvement, or own.",
    )
    amplitude: float | None = Field(
        None, ge=0, le=0.2, description="Of cycle and high. Default: the SD of the smoothed past effects."
    )
    cohort_path: YearPath = Field(
        {}, description="For cohort=own: effects by year of birth, as 2000:-0.01,2050:0."
    )

    @model_validator(mode="after")
    def _path_goes_with_own(self) -> Self:
        if bool(self.cohort_path) != (self.cohort == "own"):
            raise ValueError("cohort=own and cohort_path go together")
        return self


def _smoothed_log_rates(data: MortalityData) -> Floats:
    """Ratios of tiny counts are noise, so the oldest ages take the life table's smoothed rates."""
    if data.ages[-1] < LATEST_TAKEOVER:
        return data.log_rates
    rates = life_table_rates({data.sex: data})[data.sex][:, : len(data.ages)]
    return np.where(rates > 0, np.log(np.maximum(rates, 1e-12)), data.log_rates)


def _future_periods(effects: Effects, process: Arma, settings: ImprovementSettings, horizon: int) -> Floats:
    """What the scenario adds to the process's own paths."""
    if settings.period == "ma1":
        return np.zeros(horizon)
    seen = np.flatnonzero(np.isfinite(process.series))
    slope, last = np.polyfit(seen - len(effects.period) + 1, process.series[seen], 1)
    gap = -effects.mean - last
    years = settings.fade_years or (gap / slope if gap * slope > 0 else _FADE_YEARS)
    path: Floats = last + gap * np.minimum(np.arange(1, horizon + 1) / years, 1) - process.mean
    return path


def _future_cohorts(process: Arma, settings: ImprovementSettings, cohorts: Ints) -> Floats:
    past = process.series[np.isfinite(process.series)]
    smooth = np.convolve(past, np.full(_SMOOTHING_COHORTS, 1 / _SMOOTHING_COHORTS), "valid")
    amplitude, since = (
        smooth.std() if settings.amplitude is None else settings.amplitude,
        cohorts - cohorts[0],
    )
    if settings.cohort == "own":
        return along(settings.cohort_path, cohorts)
    if settings.cohort == "cycle":
        return np.where(since % _CYCLE_YEARS < _CYCLE_YEARS / 2, -amplitude, amplitude)
    return np.where(since < _HIGH_YEARS, -amplitude, 0)


def fit(data: MortalityData, settings: ImprovementSettings) -> MortalityFit:
    observed = _smoothed_log_rates(data)
    improvement, by_step = (
        np.diff(observed, axis=0),
        np.minimum(data.year_weights[1:], data.year_weights[:-1]),
    )
    weights = np.isfinite(improvement) * np.maximum(by_step, LEFT_OUT_WEIGHT)[:, None]
    report = FitReport()
    if settings.identify == "abic":
        effects, abic = gradual_change(improvement, weights)
        report.diagnostics.append(Diagnostic("abic", abic, data.sex))
    else:
        effects = least_squares(improvement, weights)
    effects = effects.shifted(settings.shift)

    # Ours: each age's level is fitted to all years, where Hohga takes the first year's rates as they are.
    cumulated = np.concatenate([np.zeros((1, len(data.ages))), effects.fitted.cumsum(axis=0)])
    cells = np.isfinite(observed) * data.year_weights[:, None]
    log_rates = cumulated + np.average(np.nan_to_num(observed - cumulated), axis=0, weights=cells)
    scatter = np.sqrt(np.average(np.nan_to_num(observed - log_rates) ** 2, axis=0, weights=cells))

    lexis, first_cohort = Lexis.of(*improvement.shape), data.years[0] - data.ages[-1]
    seen = lexis.total("cohort", np.ones_like(weights))
    trusted = 1 + np.flatnonzero(seen >= min(_YEARS_TO_TRUST_A_COHORT, seen.max()))[-1]
    cohort_process = fit_arma(
        np.where(seen >= _FEWEST_CELLS, effects.cohort, np.nan)[:trusted], 1, 8, "cohorts"
    )
    # Down-weighted years' effects are drawn in, so that they count less in the spread too.
    usual = np.average(effects.period, weights=by_step)
    periods = np.where(by_step > 0, usual + (effects.period - usual) * np.sqrt(by_step), np.nan)
    period_process = fit_arma(periods, 0, 1, "years")

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        period = period_process.simulate(horizon, draws, noise)
        period += _future_periods(effects, period_process, settings, horizon)[:, None]
        cohorts = first_cohort + np.arange(trusted, len(effects.cohort) + horizon)
        future = cohort_process.simulate(len(cohorts), draws, noise)
        if settings.cohort != "arma":
            central = cohort_process.simulate(len(cohorts), 1, Noise())
            future += _future_cohorts(cohort_process, settings, cohorts)[:, None] - central
        cohort = np.concatenate([np.repeat(effects.cohort[:trusted, None], draws, axis=1), future])
        # An age's mean improvement is the difference of its two ends, so their scatter is its error.
        error = np.sqrt(2) * scatter[:, None] / len(improvement) * noise.private(len(data.ages), draws)
        paths = [np.repeat(log_rates[-1][:, None], draws, axis=1)]
        for step in range(horizon):
            by_cohort = cohort[len(improvement) + step :][: len(data.ages)][::-1]
            paths.append(paths[-1] + (effects.mean + effects.age[:, None] + error) + period[step] + by_cohort)
        return np.array(paths)

    report.parameters += [
        Parameter("mean", effects.mean, data.sex),
        Parameter("age_effect", effects.age, data.sex, age=data.ages),
        Parameter("period_effect", effects.period, data.sex, year=data.years[:-1]),
        Parameter(
            "cohort_effect", effects.cohort, data.sex, cohort=first_cohort + np.arange(len(effects.cohort))
        ),
    ]
    report.notes.append(f"Cohorts from {first_cohort + trusted} on are seen too briefly, and are simulated.")
    return MortalityFit(log_rates, report, simulate)
