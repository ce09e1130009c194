"""Old ages, where deaths are few: Kannisto's logistic, logit m = α + β (x + ½ − 80)."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats, Ints, logistic, logit, ratio
from models.mortality.life_table import OPEN_AGE

FIRST_OLD_AGE = 80
LATEST_TAKEOVER = 95
_FEW_DEATHS = 100


def kannisto(deaths: Floats, exposure: Floats, ages: Ints) -> Floats:
    """Fit [year, age] by Poisson likelihood, and return rates [year, 80..110]; NaN where no fit exists."""
    usable = (ages >= FIRST_OLD_AGE) & np.isfinite(deaths) & (exposure > 0)
    deaths, exposure = np.where(usable, deaths, 0), np.where(usable, exposure, 0)
    design = np.stack([np.ones(len(ages)), ages + 0.5 - FIRST_OLD_AGE], axis=1)
    enough = (deaths > 0).sum(axis=1) >= 2
    line = np.tile([-2.5, 0.1], (len(deaths), 1))
    step = np.zeros_like(line)
    for _ in range(200):
        rates = logistic(line @ design.T)
        score = ((deaths - exposure * rates) * (1 - rates)) @ design
        information = np.einsum("ya,ai,aj->yij", exposure * rates * (1 - rates) ** 2, design, design)
        step = np.linalg.solve(information + 1e-9 * np.eye(2), score[..., None])[..., 0] * enough[:, None]
        # Short steps keep scoring stable where a year has only a handful of deaths.
        line += step / np.maximum(1, np.abs(step / [0.5, 0.05]).max(axis=1, keepdims=True))
        if np.abs(step).max() < 1e-9:
            break
    line[~enough | (np.abs(step).max(axis=1) > 1e-4)] = np.nan
    falling = line[:, 1] < 0  # The protocol holds β at zero or above.
    level = np.clip(ratio(deaths.sum(axis=1), exposure.sum(axis=1))[falling], 1e-6, 1 - 1e-6)
    line[falling] = np.stack([logit(level), np.zeros(len(level))], axis=1)
    return logistic(
        line[:, :1] + line[:, 1:] * (np.arange(FIRST_OLD_AGE, OPEN_AGE + 1) + 0.5 - FIRST_OLD_AGE)
    )


def takeover_age(deaths_by_sex: Sequence[Floats], ages: Ints) -> Ints:
    """For each year, the first age in 80-95 at which either sex has at most 100 deaths, otherwise 95."""
    few = ~(np.min(deaths_by_sex, axis=0) > _FEW_DEATHS) & (ages >= FIRST_OLD_AGE)
    latest = min(LATEST_TAKEOVER, int(ages[-1]))
    first: Ints = np.where(few, ages, latest).min(axis=1, initial=latest)
    return first


def smoothed_rates(deaths: Floats, exposure: Floats, ages: Ints, takeover: Ints) -> Floats:
    """Observed rates [year, first age..110], with Kannisto's from each year's takeover age."""
    all_ages = np.arange(ages[0], OPEN_AGE + 1)
    rates = np.full((len(deaths), len(all_ages)), np.nan)
    kept = ages <= OPEN_AGE
    rates[:, : kept.sum()] = ratio(deaths, exposure)[:, kept]
    old = all_ages >= FIRST_OLD_AGE
    fitted = kannisto(deaths, exposure, ages)[:, -old.sum() :]
    rates[:, old] = np.where(all_ages[old] >= takeover[:, None], fitted, rates[:, old])
    return rates
