"""Ishii's probabilistic projection from a survey of experts.

In year n a value is μ(n) (1 + CV(n) Z): μ is the central path, Z the experts' distribution standardised, and
CV grows linearly from 0. Years are tied by a normal copula with AR(1) correlation.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy
from pydantic import Field

from models.arrays import Floats
from models.errors import TooLittleData
from models.population.settings import COMPONENTS, ProjectionSettings
from models.population.variants import Rates, expectancy_by_power, raised, with_tfr

# Ours, since the paper ends after 50 years: further on, its growing CV would make the TFR negative.
_YEARS_OF_GROWTH, _LOWEST_TFR = 50, 0.3
_FEWEST_ANSWERS = 5


class ExpertSettings(ProjectionSettings):
    survey: int | None = Field(
        None, description="Year of an imported survey, to use in place of the three CVs."
    )
    tfr_cv: float = Field(0.123, ge=0, le=1, description="SD over mean of the experts' TFR.")
    e0_female_cv: float = Field(0.031, ge=0, le=0.2, description="Likewise, women's life expectancy.")
    e0_male_cv: float = Field(0.035, ge=0, le=0.2, description="Likewise, men's.")
    tfr_horizon: int = Field(25, ge=1, description="Years from the base to the TFR that they were asked for.")
    e0_horizon: int = Field(50, ge=1, description="Likewise, life expectancy.")
    tfr_rho: float = Field(0.97725, ge=0, le=1, description="Correlation of one year's TFR with the next's.")
    e0_female_rho: float = Field(0.99662, ge=0, le=1, description="Likewise, women's life expectancy.")
    e0_male_rho: float = Field(0.99681, ge=0, le=1, description="Likewise, men's.")


def smoothed_answers(answers: Floats, widening: float) -> tuple[Floats, Floats]:
    """A Gaussian kernel estimate, as values relative to the mean and their normal scores."""
    if len(answers) < _FEWEST_ANSWERS or not answers.std() > 0:
        raise TooLittleData(
            f"Each question needs {_FEWEST_ANSWERS} or more answers, not all equal. Import them."
        )
    width = widening * (4 / (3 * len(answers))) ** 0.2 * answers.std(ddof=1)
    values = np.linspace(answers.min() - 5 * width, answers.max() + 5 * width, 2000)
    shares = scipy.special.ndtr((values[:, None] - answers) / width).mean(axis=1)
    return values / answers.mean() - 1, scipy.special.ndtri(shares)


def _relative_paths(
    name: str,
    shape: tuple[int, int],
    settings: ExpertSettings,
    answers: Mapping[str, Floats],
    rng: np.random.Generator,
) -> Floats:
    rho, scores = getattr(settings, f"{name}_rho"), rng.standard_normal(shape)
    for year in range(1, shape[0]):
        scores[year] = rho * scores[year - 1] + np.sqrt(1 - rho**2) * scores[year]
    if ("fertility" if name == "tfr" else "mortality") in (*settings.certain, *settings.constant):
        return np.ones((shape[0], 1))
    deviations = getattr(settings, f"{name}_cv") * scores
    if answers:
        values, own_scores = smoothed_answers(answers[name], 1 if name == "tfr" else 2)
        deviations = np.interp(scores, own_scores, values)
    horizon = settings.tfr_horizon if name == "tfr" else settings.e0_horizon
    paths: Floats = (
        1 + np.minimum(np.arange(shape[0]), max(_YEARS_OF_GROWTH, horizon))[:, None] / horizon * deviations
    )
    return paths


def around(
    rates: Rates, settings: ExpertSettings, answers: Mapping[str, Floats], rng: np.random.Generator
) -> Rates:
    for component in COMPONENTS:
        rates = rates.central(component)
    shape = (len(rates.migration), settings.draws)
    tfr = rates.fertility.sum(axis=1) * _relative_paths("tfr", shape, settings, answers, rng)
    deaths = []
    for central, sex in zip(rates.deaths, ("female", "male"), strict=True):
        # The paper finds k for each relative change in its last year, and uses that in all years.
        expectancy, powers = expectancy_by_power(
            central[min(settings.e0_horizon, len(central) - 1), :, 0], sex
        )
        relative = _relative_paths(f"e0_{sex}", shape, settings, answers, rng)
        deaths.append(
            raised(central, np.interp(relative, expectancy / np.interp(1, powers, expectancy), powers))
        )
    return replace(
        rates,
        deaths=(deaths[0], deaths[1]),
        fertility=with_tfr(rates.fertility, np.maximum(tfr, _LOWEST_TFR)),
    )
