"""The mean of three forecasts of the log TFR, with errors as large as the area's own past ones. Ours.

    log f(t) = mean of the members(t) + d(t),   Δd(t) = ρ Δd(t−1) − (1 − ρ) κ (d(t−1) − m) + σ ε

m is zero in the years that backtests score, and afterwards the error of the long-run level. Every draw rests
on all the members, so the first n draws are as good a sample as any.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.errors import ModelError, TooLittleData
from models.fertility import ensemble_members, tfr_trend
from models.fertility.age_pattern import AgePattern
from models.fertility.ensemble_members import SCORED_YEARS
from models.fertility.protocol import FertilityData
from models.results import Diagnostic, FitReport, Parameter

# Chosen on the pooled HFD without Japan, from origins in 1970-1985.
_RUNS = 0.6
_FREEDOM = 6
_CHECKED_YEARS = 3
_ERROR_MEMORY = 0.9
_USUAL_ERROR = 0.028
_USUAL_ERROR_YEARS = 5
# From a root mean square to the scale of Student's t, whose SD is the larger.
_ERROR_TO_SCALE = 0.8

_MOST_ORIGINS = 40
# The t's far tail, compounded over decades, would give rates that no population has had.
_MOST_STRETCH = 3


class EnsembleSettings(tfr_trend.TfrTrendSettings):
    half_life: float = Field(20, ge=2, description="Years in which half the gap to that level closes.")


def _remaining(horizon: int, settings: EnsembleSettings) -> Floats:
    """By year, the share of the last scored year's gap to the long-run level that is still open."""
    beyond = np.maximum(np.arange(1, horizon + 1) - SCORED_YEARS, 0)
    share: Floats = 0.5 ** (beyond / settings.half_life)
    return share


def _departures(known: Floats, shocks: Floats, target: Floats, settings: EnsembleSettings) -> Floats:
    """d, [year, draw]: `known` in the first years, then moved by the later years' shocks."""
    pull = (1 - _RUNS) * np.log(2) / settings.half_life
    path = [*np.zeros((2, shocks.shape[1])), *known]
    for year in range(len(known), len(shocks)):
        gap = path[-1] - target if year >= SCORED_YEARS else path[-1]
        path.append(path[-1] + _RUNS * (path[-1] - path[-2]) - pull * gap + shocks[year])
    return np.array(path)[2:]


def _fit_trend(data: FertilityData, settings: EnsembleSettings) -> tfr_trend.TfrTrendFit:
    # A year without births has no mean age. The trend refuses one among the years that it uses.
    with np.errstate(invalid="ignore"):
        return tfr_trend.fit(data, settings)


def _calibrate(data: FertilityData, settings: EnsembleSettings) -> tuple[float, int]:
    """σ from the errors at earlier origins, and the number of those origins.

    The cohort member is left out, because it would take a fit of its own at each one.
    """
    # A level that the user assumes for the future says nothing about past forecasts.
    then = settings.model_copy(update={"long_run_tfr": None})
    response = _departures(np.empty((0, 1)), np.eye(_CHECKED_YEARS, 1), np.zeros(1), settings)
    variances = np.cumsum(response**2)
    squares, weight, origins = _USUAL_ERROR_YEARS * _USUAL_ERROR**2, float(_USUAL_ERROR_YEARS), 0
    for back in range(1, min(_MOST_ORIGINS + 1, len(data.years))):
        seen = FertilityData(data.years[:-back], data.ages, data.rates[:-back])
        try:
            trend = ensemble_members.trend(_fit_trend(seen, then))
        except TooLittleData:
            break
        ahead = np.arange(min(back, _CHECKED_YEARS))
        errors = np.log(data.tfr[ahead - back]) - (trend + ensemble_members.tempo(seen))[ahead] / 2
        weights = _ERROR_MEMORY ** (back - 1 - ahead) / _CHECKED_YEARS
        squares += float(weights @ (errors**2 / variances[ahead]))
        weight += float(weights.sum())
        origins += 1
    return _ERROR_TO_SCALE * float(np.sqrt(squares / weight)), origins


@dataclass(frozen=True)
class EnsembleFit:
    last_year: int
    members: dict[str, Floats]
    """Median log TFR in the scored years."""
    left_out: dict[str, str]
    """Why each of the others could not run."""
    level: float
    scale: float
    origins: int
    pattern: AgePattern
    settings: EnsembleSettings

    def _paths(self, horizon: int) -> Floats:
        """Median log TFR, [member, year]."""
        scored = np.array(list(self.members.values()))[:, np.minimum(np.arange(horizon), SCORED_YEARS - 1)]
        paths: Floats = np.log(self.level) + (scored - np.log(self.level)) * _remaining(
            horizon, self.settings
        )
        return paths

    @property
    def report(self) -> FitReport:
        names, years = np.array(list(self.members)), np.arange(self.last_year + 1, self.settings.until + 1)
        parameters = [
            Parameter("member_weight", np.full(len(names), 1 / len(names)), term=names),
            Parameter("member_tfr", np.exp(self._paths(len(years))), year=years, term=names[:, None]),
            Parameter("sd", self.scale),
            Parameter("long_run_tfr", self.level),
            Parameter("mean_age_momentum", self.pattern.momentum),
            Parameter("mean_age_sd", self.pattern.sd),
        ]
        notes = [
            f"The TFR is the geometric mean of these members: {', '.join(self.members)}. Their own paths are "
            "shown before any nowcast.",
            *(
                f"The member {name} could not run and is left out. {why}"
                for name, why in self.left_out.items()
            ),
            f"Intervals are calibrated on this area's errors from earlier origins ({self.origins} of them)."
            if self.origins
            else "The series is too short to calibrate intervals on, so they have a typical width.",
            f"Backtests reach {SCORED_YEARS} years. After {self.last_year + SCORED_YEARS} the TFR is assumed "
            f"to drift toward a long-run level with a median of {self.level:.2f}, closing half the gap every "
            f"{self.settings.half_life:g} years.",
        ]
        return FitReport(parameters, [Diagnostic("calibration_origins", self.origins)], notes)

    def simulate(self, horizon: int, nowcast: Floats, rng: np.random.Generator) -> Floats:
        draws, centre = nowcast.shape[1], self._paths(horizon).mean(axis=0)[:, None]
        stretch = np.minimum(np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, draws)), _MOST_STRETCH)
        target = np.asarray(rng.normal(0, self.settings.long_run_sd, draws))
        # A calm or a stormy decade says little about the next century, so σ returns to its usual size.
        usual = _ERROR_TO_SCALE * _USUAL_ERROR
        sd = usual * (self.scale * stretch / usual) ** _remaining(horizon, self.settings)[:, None]
        # Drawn for every year, so that a year keeps its shocks when the nowcast grows longer.
        shocks = sd * rng.standard_normal((horizon, draws))
        known = np.log(nowcast[:horizon]) - centre[: len(nowcast)]
        tfr = np.exp(centre + _departures(known, shocks, target, self.settings))
        rates: Floats = tfr[:, None, :] * self.pattern.simulate(horizon, draws, rng)
        return rates


def fit(data: FertilityData, settings: EnsembleSettings) -> EnsembleFit:
    trend = _fit_trend(data, settings)
    members = {"tfr-trend": ensemble_members.trend(trend), "tempo": ensemble_members.tempo(data)}
    left_out = {}
    try:
        members["cohort-glg"] = ensemble_members.cohorts(data)
    except ModelError as error:
        left_out["cohort-glg"] = str(error)
    scale, origins = _calibrate(data, settings)
    return EnsembleFit(
        int(data.years[-1]), members, left_out, trend.level, scale, origins, trend.pattern, settings
    )
