"""The effective number of women, G = Σ φ(x) W(x) = births / TFR, and its next few years.

W is carried forward by ageing the cohorts, and the age pattern φ by its recent drift.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints, ratio

_AGEING_YEARS = 3


@dataclass(frozen=True)
class AnnualFertility:
    years: Ints
    rates: Floats
    """[year, age], by consecutive years and single ages; one column where only the TFR is known."""
    women: Floats | None
    """Exposure, [year, age] like the rates, NaN where unknown."""

    def through(self, year: int) -> "AnnualFertility":
        kept = self.years <= year
        women = None if self.women is None else self.women[kept]
        return AnnualFertility(self.years[kept], self.rates[kept], women)

    @property
    def tfr(self) -> Floats:
        total: Floats = self.rates.sum(axis=1)
        return total

    @property
    def can_age_cohorts(self) -> bool:
        recent = slice(-_AGEING_YEARS - 1, None)
        return (
            self.women is not None
            and len(self.years) > _AGEING_YEARS
            and bool((self.women[recent] > 0).all())
        )


def growth_by_cohorts(annual: AnnualFertility, horizon: int) -> Floats:
    """G in each of the next years, relative to the last observed one."""
    assert annual.women is not None
    women, pattern = annual.women[-_AGEING_YEARS - 1 :], annual.rates / annual.tfr[:, None]
    # Survival and migration together; the median ignores the step that a new census puts into one year.
    ageing = np.median(women[1:, 1:] / women[:-1, :-1], axis=0)
    # On Japan before 2010, the last year's drift forecast better than the mean of two to six.
    drift = pattern[-1] - pattern[-2]
    current, growth = women[-1], []
    for step in range(1, horizon + 1):
        current = np.concatenate([current[:1], current[:-1] * ageing])
        shares = np.maximum(pattern[-1] + step * drift, 0)
        growth.append(shares @ current / shares.sum())
    relative: Floats = np.array(growth) / (pattern[-1] @ women[-1])
    return relative


def growth_by_trend(effective_women: Floats, horizon: int) -> Floats:
    """Without women by age: G keeps the pace of its last two years."""
    pace = np.sqrt(ratio(effective_women[-1], effective_women[-3])) if len(effective_women) >= 3 else np.nan
    relative: Floats = pace ** np.arange(1, horizon + 1)
    return relative
