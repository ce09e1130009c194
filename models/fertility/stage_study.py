"""The earlier event of every cohort that is far enough along, beside any observed rates of it."""

import numpy as np

from models.arrays import Floats, Ints
from models.errors import ModelError, TooLittleData
from models.fertility.cohort_schedules import YOUNGEST, by_cohort, fit_schedules
from models.fertility.multistage import MultistageSettings, earlier_event
from models.fertility.protocol import FertilityData
from models.results import Diagnostic, FitReport, Parameter

_OLD_ENOUGH = 35
_COMPARED_TO = 40
# So loose that each cohort's own rates decide its curve.
_LOOSENESS = 50


def study(
    data: FertilityData, settings: MultistageSettings, earlier: FertilityData | None = None
) -> FitReport:
    """`earlier` is used only to measure the error."""
    cohorts = np.arange(data.years[0] - YOUNGEST, data.years[-1] - _OLD_ENOUGH + 1)
    if not len(cohorts):
        raise TooLittleData(
            f"No cohort is seen from age {YOUNGEST} to {_OLD_ENOUGH} in {data.years[0]}-{data.years[-1]}. "
            "Import rates for more years."
        )
    fitted, report = fit_schedules(data, _LOOSENESS, corrected=False), FitReport()
    if settings.waits == "independent":
        usable = np.array([fitted.curve(cohort).shape < 0 for cohort in cohorts])
        if not usable.any():
            raise ModelError(
                "No cohort's schedule has the long tail at older ages that independent waits imply. "
                "Set waits=age-dependent."
            )
        if not usable.all():
            report.notes.append(
                f"{(~usable).sum()} cohorts are left out: their schedules lack the long tail at older ages "
                "that independent waits imply. waits=age-dependent covers them."
            )
        cohorts = cohorts[usable]
    found = [earlier_event(fitted.curve(cohort), data.ages, settings) for cohort in cohorts]
    level = np.exp(fitted.parameters[cohorts - fitted.cohorts[0], :1])
    rates = level * np.array([each.rates for each in found]) / settings.progression
    # Those who never go on stay at risk for good.
    at_risk = level * np.array([each.waiting for each in found]) + (1 - settings.progression) * rates.cumsum(
        1
    )
    report.parameters += [
        Parameter("earlier_rate", rates, age=data.ages, cohort=cohorts[:, None]),
        Parameter("at_risk", at_risk, age=data.ages, cohort=cohorts[:, None]),
        Parameter("earlier_total", rates.sum(axis=1), cohort=cohorts),
        Parameter("earlier_mean_age", rates @ (data.ages + 0.5) / rates.sum(axis=1), cohort=cohorts),
        Parameter("mean_wait", [each.mean_wait for each in found], cohort=cohorts),
    ]
    if earlier is not None:
        report.extend(_errors(rates, data.ages, cohorts, earlier))
    return report


def _errors(rates: Floats, ages: Ints, cohorts: Ints, earlier: FertilityData) -> FitReport:
    seen = (cohorts + YOUNGEST >= earlier.years[0]) & (cohorts + _COMPARED_TO <= earlier.years[-1])
    if not seen.any():
        return FitReport()
    common, own, theirs = np.intersect1d(ages, earlier.ages, return_indices=True)
    observed = by_cohort(earlier, cohorts[seen])[:, theirs]
    pair = np.where(np.isfinite(observed), np.array([rates[seen][:, own], observed]), 0)
    totals = pair.sum(axis=-1)
    shares = pair / totals[..., None]
    errors = {
        "mean_age_error": (shares[0] - shares[1]) @ common,
        "misplaced_share": np.abs(shares[0] - shares[1]).sum(axis=1) / 2,
        "total_error": totals[0] - totals[1],
    }
    return FitReport(
        [Parameter(name, values, cohort=cohorts[seen]) for name, values in errors.items()],
        [Diagnostic(name, float(values.mean())) for name, values in errors.items()],
    )
