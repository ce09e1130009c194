"""A blend of Lee-Carter trends, long and recent, with intervals from its own earlier errors.

The blend holds for the 15 years that backtests can score, then gives way to one trend for both sexes.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from models.arrays import Floats, Ints
from models.errors import TooLittleData
from models.mortality import ensemble_members as members
from models.mortality.data import MortalityData
from models.mortality.ensemble_errors import SCORED_YEARS, TREND_YEARS, Errors, calibrate
from models.mortality.protocol import MortalityFit, MortalitySettings
from models.noise import Noise
from models.results import Diagnostic, FitReport, Parameter

_HANDOVER_HALF_LIFE = 5
_SEX_CORRELATION = 0.8
_SHAPE_REACH, _SHAPE_TERMS = 12, 12
# Errors that do not add up over the years: a bad winter, and one age's ripple.
_PASSING, _RIPPLE = 0.012, 0.02
# The members' disagreement and the passing errors already supply a part of the earlier misses.
_LEVEL_SHARE, _SHAPE_SHARE = 0.7, 0.9


class EnsembleSettings(MortalitySettings):
    jump_off: Literal["observed", "fitted"] = Field(
        "fitted", description="Start from the last year's observed rates, or from those without their chance."
    )


def fit(populations: Mapping[str, MortalityData], settings: EnsembleSettings) -> dict[str, MortalityFit]:
    paces = members.drifts(populations)
    if members.LONG_RUN not in paces:
        raise TooLittleData("The ensemble has too few years to fit a trend. Widen `years`, or exclude fewer.")
    levels = {sex: members.filtered(data) for sex, data in populations.items()}
    errors = calibrate(populations, levels)
    ages = next(iter(populations.values())).ages
    # A rise that was seen for some decades must not be carried on for a century.
    long_run = np.minimum(next(iter(paces[members.LONG_RUN].values())), 0)
    loadings = {sex: _loadings(ages, own) for sex, own in errors.items()}
    common_loadings = np.mean(list(loadings.values()), axis=0)

    def centres(horizon: int) -> dict[str, Floats]:
        own, paths = _own_share(horizon)[:, None], {}
        for sex, data in populations.items():
            steps = own * (members.blend(paces, sex) + members.cohort_changes(data, horizon))
            paths[sex] = np.vstack([levels[sex][-1], steps + (1 - own) * long_run]).cumsum(axis=0)
        return _uncrossed(paths)

    def fit_one(sex: str, data: MortalityData) -> MortalityFit:
        mean = members.blend(paces, sex)
        # Normal weights on these give the mixture's covariance, and leave the draws in no order.
        disagreement = np.stack(
            [np.sqrt(share) * (paces[name][sex] - mean) for name, share in members.shares(paces).items()],
            axis=1,
        )
        factors = np.hstack([loadings[sex], common_loadings, disagreement])

        def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
            together, apart, centre = noise.common(), noise.apart(), centres(horizon)[sex]
            own = _own_share(horizon)[:, None, None]
            shared, separate = (
                _shocks(horizon, common_loadings.shape[1], draws, n) for n in (together, apart)
            )
            early = np.sqrt(_SEX_CORRELATION) * shared + np.sqrt(1 - _SEX_CORRELATION) * separate
            steps = [own * early, (1 - own) * shared, own * together.normal(len(paces), draws)]
            lasting = np.concatenate(steps, axis=1).cumsum(axis=0)
            # Chance is that of the last population at risk, as future ones are not known here.
            exposure = data.exposure[len(data.years) - 1 - data.observed[::-1].argmax(axis=0), ages - ages[0]]
            chance = np.sqrt(_RIPPLE**2 + 1 / (exposure * np.exp(centre) + 2))
            paths = np.repeat(centre[..., None], draws, axis=2)
            for year in range(1, horizon + 1):
                paths[year] += factors @ lasting[year - 1] + _PASSING * noise.normal(draws)
                paths[year] += chance[year, :, None] * noise.private(len(ages), draws)
            return paths

        return MortalityFit(
            levels[sex], _report(data, paces, long_run, errors[sex], len(populations)), simulate
        )

    return {sex: fit_one(sex, data) for sex, data in populations.items()}


def _own_share(horizon: int) -> Floats:
    """Of each year's change, the part that is not yet the common long-run trend's."""
    share: Floats = 0.5 ** (np.maximum(np.arange(1, horizon + 1) - SCORED_YEARS, 0) / _HANDOVER_HALF_LIFE)
    return share


def _uncrossed(paths: dict[str, Floats]) -> dict[str, Floats]:
    """Where men's rates would fall below women's, or further below than they start, the two move as one."""
    if set(paths) != {"female", "male"}:
        return paths
    gap = paths["male"] - paths["female"]
    excess = np.maximum(np.minimum(gap[0], 0) - gap, 0) / 2
    return {"female": paths["female"] - excess, "male": paths["male"] + excess}


def _loadings(ages: Ints, errors: Errors) -> Floats:
    """[age, term]: the level, then overlapping bands of ages."""
    place = ages + 5 * np.log1p(ages)
    bands = np.exp(
        -((np.subtract.outer(place, np.linspace(place[0], place[-1], _SHAPE_TERMS)) / _SHAPE_REACH) ** 2)
    )
    bands *= (errors.shape / np.linalg.norm(bands, axis=1))[:, None]
    return np.column_stack([np.full(len(ages), _LEVEL_SHARE * errors.level), _SHAPE_SHARE * bands])


def _shocks(horizon: int, terms: int, draws: int, noise: Noise) -> Floats:
    """[year, term, draw]: each year's own, and the error of the trend."""
    shocks: Floats = noise.normal(horizon, terms, draws) + noise.normal(terms, draws) / TREND_YEARS**0.5
    return shocks


def _report(
    data: MortalityData,
    paces: Mapping[str, Mapping[str, Floats]],
    long_run: Floats,
    errors: Errors,
    sexes: int,
) -> FitReport:
    sex, shares = data.sex, members.shares(paces)
    report = FitReport(
        [
            *(Parameter("weight", shares.get(name, 0.0), sex, term=name) for name in members.MEMBERS),
            *(
                Parameter("member_drift", own[sex], sex, age=data.ages, term=name)
                for name, own in paces.items()
            ),
            Parameter("long_run_drift", long_run, sex, age=data.ages),
            Parameter("level_sd", errors.level, sex),
            Parameter("shape_sd", errors.shape, sex, age=data.ages),
        ],
        [Diagnostic("calibration_origins", errors.origins, sex)],
        [
            f"Backtests reach {SCORED_YEARS} years. Beyond that, each age's improvement is assumed to "
            "return to its mean over all fitted years, the same for both sexes, and no age's mortality keeps "
            "rising."
        ],
    )
    if missing := [name for name in members.MEMBERS if name not in paces]:
        report.notes.append(
            f"Too few years have data for {', '.join(missing)}, so the other members share the weight."
        )
    if sexes == 1:
        report.notes.append("Only one sex is fitted, so the members common to the sexes follow it alone.")
    if not errors.origins:
        report.notes.append("There are too few years to calibrate on, so the intervals have typical widths.")
    return report
