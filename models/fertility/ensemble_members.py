"""The ensemble's members: each gives a median path of the log TFR over the years that backtests score."""

import numpy as np

from models.arrays import Floats
from models.errors import ModelError
from models.fertility import cohort_glg, tfr_trend
from models.fertility.cohort_schedules import fit_schedules
from models.fertility.protocol import FertilityData

SCORED_YEARS = 15

_PACE_YEARS = 12
_PACE_MEMORY = 0.75
_FASTEST_PACE = 0.3
_TEMPO_HALF_LIFE = 5
# The mean age at all births hides part of any postponement while families are shrinking.
_TEMPO_STRENGTH = 2


def trend(fitted: tfr_trend.TfrTrendFit) -> Floats:
    """`tfr-trend` without its shocks."""
    pull = (1 - fitted.momentum) * np.log(2) / fitted.settings.half_life
    path, level = list(fitted.log_tfr[-2:]), np.log(fitted.level)
    for _ in range(SCORED_YEARS):
        path.append(path[-1] + fitted.momentum * (path[-1] - path[-2]) - pull * (path[-1] - level))
    return np.array(path[2:])


def tempo(data: FertilityData) -> Floats:
    """A move toward the level that the TFR would have if the mean age at birth stood still."""
    recent = FertilityData(data.years[-_PACE_YEARS:], data.ages, data.rates[-_PACE_YEARS:])
    changes = np.diff(recent.mean_age)[::-1]
    pace = np.average(changes, weights=_PACE_MEMORY ** np.arange(len(changes)))
    gap = -_TEMPO_STRENGTH * np.log1p(-np.clip(pace, -_FASTEST_PACE, _FASTEST_PACE))
    closed = 1 - 0.5 ** (np.arange(1, SCORED_YEARS + 1) / _TEMPO_HALF_LIFE)
    path: Floats = np.log(recent.tfr[-1]) + gap * closed
    return path


def cohorts(data: FertilityData) -> Floats:
    """`cohort-glg` for all birth orders together, without its shocks."""
    fitted = fit_schedules(data)
    calm = np.zeros((len(fitted.cohorts) + SCORED_YEARS, fitted.parameters.shape[1], 1))
    tfr = fitted.future(calm, 0.5 ** (1 / cohort_glg.CohortGlgSettings().half_life)).sum(axis=(1, 2))
    if not (np.isfinite(tfr) & (tfr > 0)).all():
        raise ModelError("The cohorts' schedules give no births in some year. Look for a wrong rate by age.")
    path: Floats = np.log(tfr)
    return path
