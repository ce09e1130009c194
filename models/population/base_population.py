"""A published population, prepared for projection. Every method keeps the total."""

import numpy as np

from models.arrays import Floats, ratio
from models.errors import ModelError

_MOST_UNKNOWN = 0.1


def prorate(counts: Floats, total: float) -> Floats:
    """Spread people of unknown age, and the error of rounding to thousands, in proportion."""
    if abs(counts.sum() - total) > _MOST_UNKNOWN * total:
        raise ModelError(
            f"The base population's ages add up to {counts.sum():,.0f} but its stated total is {total:,.0f}. "
            "That is too much to be people of unknown age: check the units and import a corrected file."
        )
    return counts * ratio(total, counts.sum(), 0)


def split_open_group(counts: Floats, person_years: Floats) -> Floats:
    """Spread the last of `counts` over the older ages of a life table, as in a stationary population."""
    top = min(len(counts), len(person_years)) - 1
    older = person_years[top:]
    return np.concatenate([counts[:top], counts[top:].sum() * older / older.sum()])
