"""The unit that each indicator is shown in. Japanese counts people in 万."""

from dataclasses import dataclass

from service.presentation.texts import Words


@dataclass(frozen=True)
class Unit:
    label: str
    factor: float
    decimals: int

    def format(self, value: float) -> str:
        return f"{value * self.factor:,.{self.decimals}f}"


# Factor and decimals, in Japanese and in English.
_SCALES = {
    "children": ((1, 3), (1, 3)),
    "years": ((1, 2), (1, 2)),
    "millions": ((1e-4, 0), (1e-6, 2)),
    "thousands": ((1e-4, 1), (1e-3, 0)),
    "percent": ((100, 1), (100, 1)),
}
_UNITS = {
    "tfr": "children",
    "life_expectancy": "years",
    "population": "millions",
    "pyramid": "thousands",
    "share_65_plus": "percent",
}


def unit_of(indicator: str, words: Words) -> Unit:
    name = _UNITS[indicator]
    return Unit(words(f"unit.{name}"), *_SCALES[name][words.language == "en"])
