"""Poisson Lee-Carter, APC, Renshaw-Haberman, CBD and M7: presets of one fitter, and their forecasts."""

from contextlib import suppress
from typing import cast

import numpy as np
from pydantic import Field

from models.arma import fit_arma
from models.arrays import Floats
from models.mortality.data import MortalityData
from models.mortality.likelihood import NotConverged, Optimum
from models.mortality.period_index import RandomWalk
from models.mortality.poisson import PoissonFitter, Structure
from models.mortality.protocol import MortalityFit, MortalitySettings
from models.noise import Noise
from models.results import Diagnostic, FitReport, Parameter

LEE_CARTER = Structure("free")
APC = Structure(1, cohort_constraints=2)
RENSHAW_HABERMAN = Structure("free", cohort_constraints=1)
CBD = Structure(2, age_effect=False)
M7 = Structure(3, age_effect=False, cohort_constraints=3)

# As multiples of the mean yearly change in log rates.
_COHORT_TRENDS = (0, 1, 2, -1)


class CohortSettings(MortalitySettings):
    clip: int = Field(3, ge=0, le=20, description="Oldest and youngest cohorts left out, as barely seen.")


class RenshawHabermanSettings(CohortSettings):
    detrend: int | None = Field(
        None,
        ge=0,
        le=5,
        description=(
            "Degree of the trend that the cohort effect may not have. Default: 0, or 2 from a first age "
            "below 40."
        ),
    )


def _detrended_degree(data: MortalityData, settings: RenshawHabermanSettings) -> int:
    """Over all ages, its broad shape is childhood's faster progress: at old ages it would add centuries."""
    return (2 if data.ages[0] < 40 else 0) if settings.detrend is None else settings.detrend


def _renshaw_haberman(
    fitter: PoissonFitter, settings: RenshawHabermanSettings
) -> tuple[PoissonFitter, Optimum]:
    """Its likelihood has a ridge along the cohort trend, and a start on the wrong side drifts.

    Some data have no summit at all. Then the trend is removed, as Hunt and Villegas (2015) propose.
    """
    degree = _detrended_degree(fitter.data, settings)
    kt = fitter.terms(fitter.start()).kt[0]
    pace = (kt[-1] - kt[0]) / (len(kt) - 1) / len(fitter.data.ages)
    found = []
    for multiple in _COHORT_TRENDS if not degree else ():
        with suppress(NotConverged):
            found.append(fitter.fit(fitter.start(multiple * pace), most_steps=80))
    trendless = PoissonFitter(
        fitter.data, Structure("free", cohort_constraints=1 + max(degree, 1)), settings.clip
    )
    if not found:
        return trendless, trendless.fit(trendless.start())
    # Along the ridge a normal approximation fails, so draws of the parameters keep off it.
    return fitter, trendless.around(min(found, key=lambda optimum: optimum.loss))


def fit(structure: Structure, data: MortalityData, settings: MortalitySettings) -> MortalityFit:
    fitter = PoissonFitter(data, structure, getattr(settings, "clip", 0))
    if isinstance(settings, RenshawHabermanSettings):
        fitter, optimum = _renshaw_haberman(fitter, settings)
    else:
        optimum = fitter.fit(fitter.start())
    terms, log_rates = fitter.terms(optimum.values), fitter.log_rates(optimum.values)
    walk = RandomWalk(terms.kt.T, data.year_weights, getattr(settings, "trend", "") == "curve")
    report = _report(fitter, optimum, walk)
    if fitter.structure != structure and not _detrended_degree(data, cast(RenshawHabermanSettings, settings)):
        report.notes.append(
            f"With a cohort trend the {data.sex} fit converged from none of {len(_COHORT_TRENDS)} starts, so "
            "this is the fit without one (detrend=1)."
        )
    known = np.flatnonzero(fitter.cohorts)
    if structure.cohort_constraints:
        gc = np.where(fitter.cohorts, terms.gc, np.nan)[: known[-1] + 1]
        is_stationary = fitter.structure.cohort_constraints >= M7.cohort_constraints
        process = fit_arma(gc, 2, 0, "cohorts") if is_stationary else fit_arma(np.diff(gc), 1, 0, "cohorts")
        first_cohort = data.years[0] - data.ages[-1]
        report.parameters.append(Parameter("gc", gc, data.sex, cohort=first_cohort + np.arange(len(gc))))
        described = {
            "mean": process.mean,
            "sd": process.sd,
            **{f"ar{n}": a for n, a in enumerate(process.ar, 1)},
        }
        report.parameters += [Parameter(f"gc_{name}", value, data.sex) for name, value in described.items()]

    def cohort_effects(horizon: int, draws: int, noise: Noise) -> Floats:
        """[cohort, draw], from the oldest fitted."""
        future = process.simulate(len(fitter.cohorts) - len(gc) + horizon, draws, noise)
        past = np.interp(np.arange(len(gc)), known, gc[known])
        return np.concatenate(
            [
                np.repeat(past[:, None], draws, axis=1),
                future if is_stationary else gc[-1] + future.cumsum(axis=0),
            ]
        )

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        drawn = fitter.terms(
            optimum.draw(fitter.poisson.dispersion(log_rates, fitter.parameters), draws, noise)
        )
        index = walk.simulate(horizon, draws, noise) + (drawn.kt[:, -1] - terms.kt[:, -1:])
        paths: Floats = index * drawn.bx[0] if fitter.is_free else terms.bx.T @ index
        if structure.age_effect:
            paths += drawn.ax
        if structure.cohort_constraints:
            effects = cohort_effects(horizon, draws, noise)
            effects[: len(terms.gc)] += (drawn.gc - terms.gc[:, None]) * fitter.cohorts[:, None]
            for step in range(horizon + 1):
                paths[step] += effects[len(data.years) - 1 + step :][: len(data.ages)][::-1]
        return paths

    if structure.cohort_constraints:  # The cohorts left out get their forecast, or their neighbour's effect.
        log_rates = (
            log_rates + (cohort_effects(0, 1, Noise())[:, 0] - terms.gc)[fitter.lexis.places["cohort"]]
        )
    return MortalityFit(log_rates, report, simulate, fitter.weights, fitter.parameters)


def _report(fitter: PoissonFitter, optimum: Optimum, walk: RandomWalk) -> FitReport:
    data, terms = fitter.data, fitter.terms(optimum.values)
    report = FitReport(diagnostics=[Diagnostic("iterations", optimum.steps, data.sex)])
    if fitter.structure.age_effect:
        report.parameters.append(Parameter("ax", terms.ax, data.sex, age=data.ages))
    if fitter.is_free:
        report.parameters.append(Parameter("bx", terms.bx[0], data.sex, age=data.ages))
    for term, index in enumerate(np.where(fitter.poisson.weights.any(axis=1), terms.kt, np.nan)):
        number = str(term + 1) if fitter.count > 1 else ""
        report.parameters += [
            Parameter(f"kt{number}", index, data.sex, year=data.years),
            Parameter(f"drift{number}", walk.drift[term], data.sex),
            Parameter(f"kt{number}_sd", np.sqrt(walk.covariance[term, term]), data.sex),
        ]
    return report
