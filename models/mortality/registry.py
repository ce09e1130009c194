"""Every mortality model, by name."""

from models.mortality import lee_carter
from models.mortality.protocol import MortalityModel, each_sex

MODELS = {
    "lee-carter": MortalityModel(
        "Lee-Carter, by singular value decomposition.", lee_carter.LeeCarterSettings, each_sex(lee_carter.fit)
    ),
}
