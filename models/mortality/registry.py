"""Every mortality model, by name."""

from functools import partial

from models.mortality import (
    age_shift,
    apc_improvement,
    ensemble,
    lee_carter,
    li_lee,
    linear_difference,
    p_spline,
    tvf,
)
from models.mortality import poisson_models as poisson
from models.mortality.period_index import TrendSettings
from models.mortality.poisson import Structure
from models.mortality.poisson_models import CohortSettings
from models.mortality.protocol import Fitter, MortalityModel, MortalitySettings, each_sex

_ADULTS, _OLD = (25, 100), (55, 89)


def _preset(structure: Structure) -> Fitter:
    return each_sex(partial(poisson.fit, structure))


MODELS = {
    "lee-carter": MortalityModel(
        "Lee-Carter, by singular value decomposition.", lee_carter.LeeCarterSettings, each_sex(lee_carter.fit)
    ),
    "lee-carter-poisson": MortalityModel(
        "Lee-Carter, by Poisson likelihood.", TrendSettings, _preset(poisson.LEE_CARTER)
    ),
    "age-shift": MortalityModel(
        "IPSS's Lee-Carter on a moving age axis.", TrendSettings, each_sex(age_shift.fit)
    ),
    "linear-difference": MortalityModel(
        "Ishii's shifting curve, for adults.", TrendSettings, each_sex(linear_difference.fit), _ADULTS
    ),
    "tvf": MortalityModel(
        "Ishii's blend of Lee-Carter for the young and a shift for the old.", TrendSettings, each_sex(tvf.fit)
    ),
    "apc": MortalityModel("Age, period and cohort effects.", CohortSettings, _preset(poisson.APC)),
    "renshaw-haberman": MortalityModel(
        "Lee-Carter with a cohort effect.", poisson.RenshawHabermanSettings, _preset(poisson.RENSHAW_HABERMAN)
    ),
    "cbd": MortalityModel(
        "Cairns, Blake and Dowd's two factors, for old ages.", MortalitySettings, _preset(poisson.CBD), _OLD
    ),
    "m7": MortalityModel(
        "CBD with a curvature and a cohort effect, for old ages.", CohortSettings, _preset(poisson.M7), _OLD
    ),
    "p-spline": MortalityModel(
        "A smooth surface of penalised splines.", p_spline.SplineSettings, each_sex(p_spline.fit)
    ),
    "apc-improvement": MortalityModel(
        "Hohga's effects on improvement rates, with scenarios.",
        apc_improvement.ImprovementSettings,
        each_sex(apc_improvement.fit),
    ),
    "li-lee": MortalityModel(
        "A trend common to the sexes, or to a group of areas.", li_lee.LiLeeSettings, li_lee.fit
    ),
    "mortality-ensemble": MortalityModel(
        "Long and recent trends blended, with intervals calibrated on earlier years.",
        ensemble.EnsembleSettings,
        ensemble.fit,
    ),
}
