"""Life tables by the Human Mortality Database's protocol, version 6.

    q = m / (1 + (1 − a) m), never above 1;  a = ½, except at age 0 and in the open group, where a = 1/m.

Rates are [age, ...] by single years of age, and the last age is open.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats

OPEN_AGE = 110

# Andreev and Kingkade (2015): two breaks in m0, then intercept and slope below, between and above them.
_INFANT_RULE = {
    "male": ((0.0230, 0.08307), (0.14929, 0.02832, 0.29915), (-1.99545, 3.26021, 0.0)),
    "female": ((0.01724, 0.06891), (0.14903, 0.04667, 0.31411), (-2.05527, 3.88089, 0.0)),
}


def infant_years_lived(infant_rate: Floats, sex: str) -> Floats:
    """a0: the mean age at death of those who die before their first birthday."""
    if sex == "total":
        return (infant_years_lived(infant_rate, "female") + infant_years_lived(infant_rate, "male")) / 2
    breaks, intercepts, slopes = _INFANT_RULE[sex]
    piece = np.digitize(infant_rate, breaks)
    lived: Floats = np.asarray(intercepts)[piece] + np.asarray(slopes)[piece] * infant_rate
    return lived


@dataclass(frozen=True)
class LifeTable:
    dying: Floats
    """q: the chance of dying at each age."""
    lived: Floats
    """L/l: years lived at each age by one who reaches it."""

    @property
    def survivors(self) -> Floats:
        """l, out of one at the first age."""
        return np.concatenate([np.ones_like(self.dying[:1]), np.cumprod(1 - self.dying[:-1], axis=0)])

    @property
    def person_years(self) -> Floats:
        """L."""
        return self.survivors * self.lived

    @property
    def expectancy(self) -> Floats:
        """e, worked backwards, so that it is defined even at ages that nobody reaches."""
        expectancy = self.lived.copy()
        for age in range(len(expectancy) - 2, -1, -1):
            expectancy[age] += (1 - self.dying[age]) * expectancy[age + 1]
        return expectancy

    def annuity_due(self, interest: float) -> Floats:
        """The value of 1 a year for life, the first payment now. The open group's rate holds for ever."""
        kept = (1 - self.dying) / (1 + interest)
        value = np.ones_like(kept)
        value[-1] = 1 / np.maximum(1 - np.exp(-1 / self.lived[-1]) / (1 + interest), 1e-3)
        for age in range(len(value) - 2, -1, -1):
            value[age] += kept[age] * value[age + 1]
        return value


def life_table(rates: Floats, sex: str, first_age: int = 0) -> LifeTable:
    dying = np.minimum(rates / (1 + 0.5 * rates), 1.0)
    lived = 1 - 0.5 * dying
    if first_age == 0:
        early = infant_years_lived(rates[0], sex)
        dying[0] = np.minimum(rates[0] / (1 + (1 - early) * rates[0]), 1.0)
        lived[0] = 1 - (1 - early) * dying[0]
    dying[-1] = 1.0
    lived[-1] = 1 / rates[-1]
    return LifeTable(dying, lived)
