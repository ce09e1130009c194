"""Every model that forecasts fertility rates by age, by name."""

from models.fertility import ensemble, tfr_trend
from models.fertility.protocol import FertilityModel

MODELS = {
    "tfr-trend": FertilityModel(
        "A damped trend in the TFR, from the nowcast, with a moving age pattern.",
        tfr_trend.TfrTrendSettings,
        tfr_trend.fit,
    ),
    "fertility-ensemble": FertilityModel(
        "The mean of trend, tempo and cohort forecasts, with intervals from the area's own past errors.",
        ensemble.EnsembleSettings,
        ensemble.fit,
    ),
}
