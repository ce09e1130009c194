"""Every model that forecasts fertility rates by age, by name."""

from models.fertility import tfr_trend
from models.fertility.protocol import FertilityModel

MODELS = {
    "tfr-trend": FertilityModel(
        "A damped trend in the TFR, from the nowcast, with a moving age pattern.",
        tfr_trend.TfrTrendSettings,
        tfr_trend.fit,
    ),
}
