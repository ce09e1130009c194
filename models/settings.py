"""Settings that all models share."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

MOST_DRAWS = 10_000
LAST_HORIZON = 2200


def _parse_span(value: Any) -> tuple[int, int]:
    text = "-".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    found = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+))?\s*", text)
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise ValueError("write it as FIRST-LAST, lowest first, such as 1970-2019")
    return int(found[1]), int(found[2] or found[1])


Span = Annotated[
    tuple[int, int], BeforeValidator(_parse_span), PlainSerializer(lambda span: f"{span[0]}-{span[1]}")
]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ForecastSettings(Settings):
    draws: int = Field(1000, ge=2, le=MOST_DRAWS, description="Number of simulated paths.")
    until: int = Field(2100, le=LAST_HORIZON, description="Last year to simulate.")
