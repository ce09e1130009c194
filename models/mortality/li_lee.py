"""Li and Lee (2005): a trend common to a group, so that sexes and regions do not diverge.

    log m(x,t) = a(x) + B(x) K(t) + b(x) k(t)

B and K are Lee-Carter's for the pooled group. k is a first-order autoregression, and so settles.
"""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from models.arma import fit_arma
from models.arrays import Floats
from models.mortality.data import MortalityData, pooled
from models.mortality.lee_carter import Factor, decompose
from models.mortality.period_index import TrendSettings
from models.mortality.protocol import MortalityFit
from models.noise import Noise
from models.results import Diagnostic, FitReport, Parameter

_MOST_PERSISTENCE = 0.98


class LiLeeSettings(TrendSettings):
    group: str | None = Field(
        None, description="Areas whose pooled trend is followed, as JPN or SWE,ISL. Default: the area itself."
    )


def fit(populations: Mapping[str, MortalityData], settings: LiLeeSettings) -> dict[str, MortalityFit]:
    first = next(iter(populations.values()))
    group = first.group or pooled(list(populations.values()))
    common = decompose(group.log_rates, group.year_weights)
    return {sex: _fit_one(data, common, settings) for sex, data in populations.items()}


def _fit_one(data: MortalityData, common: Factor, settings: LiLeeSettings) -> MortalityFit:
    shared = np.outer(common.kt, common.bx)
    own = decompose(data.log_rates - shared, data.year_weights)
    process = fit_arma(np.where(data.year_weights > 0, own.kt, np.nan), 1, 0, "years", _MOST_PERSISTENCE)

    def simulate(horizon: int, draws: int, noise: Noise) -> Floats:
        together = noise.common()
        trend = common.draw_ages(draws, together)[1] * common.walk(settings.trend).simulate(
            horizon, draws, together
        )
        ax, bx = own.draw_ages(draws, noise)
        index = np.concatenate(
            [np.full((1, draws), own.kt[-1]), process.simulate(horizon, draws, noise.apart())]
        )
        paths: Floats = ax + trend + bx * index[:, None]
        return paths

    variation = np.nansum((data.log_rates - own.ax) ** 2)
    report = FitReport(
        [
            Parameter("ax", own.ax, data.sex, age=data.ages),
            Parameter("common_bx", common.bx, data.sex, age=data.ages),
            Parameter("common_kt", common.kt, data.sex, year=data.years),
            Parameter("bx", own.bx, data.sex, age=data.ages),
            Parameter("kt", own.kt, data.sex, year=data.years),
            Parameter("kt_ar1", process.ar[0], data.sex),
        ],
        [
            Diagnostic(
                "common_share", 1 - np.nansum((data.log_rates - own.ax - shared) ** 2) / variation, data.sex
            )
        ],
    )
    return MortalityFit(own.log_rates + shared, report, simulate)
