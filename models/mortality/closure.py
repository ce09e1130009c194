"""The six old-age laws that Thatcher, Kannisto and Vaupel compared, as ways to close a table at 110+.

Each is linear on a scale of its own. It is fitted there to the last 15 ages, and joined at the last.
"""

from typing import Literal

import numpy as np

from models.arrays import Floats, Ints, logistic, logit
from models.mortality.life_table import OPEN_AGE

Law = Literal["gompertz", "weibull", "heligman-pollard", "quadratic", "logistic", "kannisto"]
_FITTED_AGES = 15
_LEAST_RISE = 0.04
"""Per year of age; a flat draw would otherwise let people live for centuries."""
_BACKGROUND_SHARES = np.linspace(0, 0.9, 91)


def _continued(scaled: Floats, position: Floats, curved: bool = False) -> Floats:
    """`position` covers the fitted ages and the further ones. Rates never fall with age."""
    known = len(scaled)
    offset = position - position[known - 1]
    design = np.stack([np.ones_like(offset), offset, offset**2], axis=1)
    line = np.linalg.pinv(design[:known, :2]) @ scaled
    least = _LEAST_RISE / (position[known] - position[known - 1])
    further = design[known:, 1:2] @ np.maximum(line[1:], least)
    if curved:
        parabola = np.linalg.pinv(design[:known]) @ scaled
        further = np.where(parabola[2] < 0, design[known:, 1:] @ parabola[1:], further)
    result: Floats = scaled[-1] + np.maximum.accumulate(np.maximum(further, 0), axis=0)
    return result


def _background(rates: Floats, ages: Floats) -> Floats:
    """The constant that leaves the mean curve straightest on the logit scale."""
    mean = rates.mean(axis=1)
    logits = logit(mean[:, None] - _BACKGROUND_SHARES * mean.min())
    design = np.stack([np.ones_like(ages), ages], axis=1)
    misfit = (logits - design @ np.linalg.pinv(design) @ logits).var(axis=0) / (logits.var(axis=0) + 1e-12)
    background: Floats = _BACKGROUND_SHARES[misfit.argmin()] * rates.min(axis=0)
    return background


def extend_to_open_age(rates: Floats, ages: Ints, law: Law = "kannisto") -> Floats:
    """[age, draw]."""
    if ages[-1] >= OPEN_AGE:
        return rates
    last = np.maximum(rates[-_FITTED_AGES:], 1e-9)
    age = np.arange(ages[-len(last)], OPEN_AGE + 1) + 0.5
    if law in ("gompertz", "weibull", "quadratic"):
        further = np.exp(
            _continued(np.log(last), np.log(age) if law == "weibull" else age, law == "quadratic")
        )
    elif law == "heligman-pollard":  # The odds of q = 1 − exp(−m) are exp(m) − 1.
        further = np.logaddexp(0, _continued(np.log(np.expm1(last)), age))
    else:
        bounded = np.minimum(last, 0.99)
        constant = _background(bounded, age[: len(last)]) if law == "logistic" else 0
        further = np.maximum(constant + logistic(_continued(logit(bounded - constant), age)), last[-1])
    return np.concatenate([rates, further])
