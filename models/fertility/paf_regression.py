"""The effects of social covariates on the two factors, among women of the same age."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, ratio
from models.errors import TooLittleData
from models.fertility.paf_factors import Factors, Surveys

_FEWEST_SURVEYS = 4
_LEAST_VARIATION = 1e-6


@dataclass(frozen=True)
class Effects:
    value: Floats
    """[(μ, log A), covariate], for a unit of the covariate over one step."""
    deviations: Floats
    """[pair, (μ, log A), covariate]: the jackknife's, scaled so that their squares sum to the variance."""

    @classmethod
    def none(cls) -> "Effects":
        return cls(np.empty((2, 0)), np.empty((2, 2, 0)))

    @property
    def standard_error(self) -> Floats:
        errors: Floats = np.sqrt((self.deviations**2).sum(axis=0))
        return errors

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        """[(μ, log A), covariate, draw], from Student's t, as there are only a few pairs."""
        pairs = len(self.deviations)
        shocks = rng.standard_normal((pairs, draws)) * np.sqrt((pairs - 1) / rng.chisquare(pairs - 1, draws))
        drawn: Floats = self.value[..., None] + np.einsum("pfc,pd->fcd", self.deviations, shocks)
        return drawn


def _slopes(response: Floats, shares: Floats, weights: Floats, names: list[str]) -> Floats:
    """Weighted least squares with an intercept for each age."""
    table, weights = np.dstack([response, shares]), weights[..., None]
    centred = table - ratio((weights * table).sum(axis=0), weights.sum(axis=0), 0)
    rows = (centred * np.sqrt(weights / weights.sum())).reshape(-1, table.shape[-1])
    slopes, _, _, singular = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=None)
    if singular.min() < _LEAST_VARIATION:
        raise TooLittleData(
            f"The effects of {', '.join(names)} cannot be told apart: one never changes between surveys, or "
            "follows from the others. Name fewer in the setting covariates, or import more surveys."
        )
    return np.asarray(slopes, float)


def regress(surveys: Surveys, found: Factors) -> Effects:
    names, pairs = list(surveys.covariates), len(found.seen)
    if not names:
        return Effects.none()
    # Ages split from one group are one observation, and the jackknife does without one pair.
    cells = (pairs - 2) * (found.seen.sum(axis=1).min() // surveys.age_width)
    if len(surveys.years) < _FEWEST_SURVEYS or cells <= len(names):
        raise TooLittleData(
            f"{len(surveys.years)} surveys are too few to regress on {', '.join(names)}: it takes at least "
            f"{_FEWEST_SURVEYS}, and more with age groups. Import more, or name fewer covariates."
        )
    # Both factors divide by intentions, so they are mostly noise where few children are intended.
    weights = found.seen * np.array([found.intended**2, found.intended / (1 + np.exp(-found.log_change))])

    def without(pair: int | None) -> Floats:
        kept = np.arange(pairs) != pair
        return np.array(
            [
                _slopes(response[kept], found.shares[kept], weight[kept], names)
                for response, weight in zip((found.realised, found.log_change), weights, strict=True)
            ]
        )

    # All ages of a pair share that period's shocks, so the usual standard errors would be far too small.
    partial = np.array([without(pair) for pair in range(pairs)])
    return Effects(without(None), (partial - partial.mean(axis=0)) * np.sqrt((pairs - 1) / pairs))
