"""Surveys of intended births, and the factors that carry a cohort from one survey to the next."""

from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import Floats, Ints, Mask
from models.errors import ModelError, TooLittleData

CORE_AGES = (25, 44)
_LONGEST_GAP = 10
_FEWEST_INTENDED = 0.01
"""Smaller means count as this, or a cohort that intends nothing would have infinite factors."""


@dataclass(frozen=True)
class Surveys:
    years: Ints
    ages: Ints
    """Consecutive single years."""
    born: Floats
    """Children per woman so far, [survey, age]; with a last axis of draws where resampled."""
    intended: Floats
    """Further children per woman, in the same shape."""
    covariates: dict[str, Floats] = field(default_factory=dict)
    """Each [survey, age]."""
    age_width: int = 1
    """Of the groups that the single ages were split from."""

    def check(self) -> None:
        if len(self.years) < 2:
            raise TooLittleData("The factors need two surveys. Import another survey year.")
        gaps = np.diff(self.years)
        if gaps.min() < 1 or gaps.max() > _LONGEST_GAP:
            raise ModelError(
                f"The surveys of {', '.join(map(str, self.years))} must be 1 to {_LONGEST_GAP} years apart. "
                "Import the surveys between them, or leave some out with years=FIRST-LAST."
            )
        if not set(range(CORE_AGES[0], CORE_AGES[1] + 1)) <= set(self.ages.tolist()):
            raise TooLittleData(f"Every survey must cover ages {CORE_AGES[0]}-{CORE_AGES[1]}. Import them.")
        for name, table in {"children_born": self.born, "children_intended": self.intended}.items():
            if not (np.isfinite(table) & (table >= 0)).all():
                raise ModelError(f"Some values of {name} are missing or negative. Import corrected ones.")

    @property
    def step(self) -> int:
        """The latest gap, so that the latest factors are used exactly as they were observed."""
        return int(self.years[-1] - self.years[-2])

    @property
    def shares(self) -> Floats:
        """[survey, age, covariate]."""
        tables = list(self.covariates.values())
        return np.stack(tables, axis=-1) if tables else np.empty((len(self.years), len(self.ages), 0))

    def smoothed(self, bandwidth: float) -> "Surveys":
        """By local quadratics in age. Chained ratios of raw means would multiply their sampling errors."""
        if not bandwidth:
            return self
        distances = (self.ages - self.ages[:, None]) / bandwidth
        roots = np.exp(-(distances**2) / 4)
        designs = roots[..., None] * distances[..., None] ** np.arange(3)
        smoother = np.linalg.pinv(designs)[:, 0] * roots

        def smooth(table: Floats) -> Floats:
            curves: Floats = np.einsum("xy,sy...->sx...", smoother, table, optimize=True)
            return curves

        return replace(
            self,
            born=np.maximum(smooth(self.born), 0),
            intended=np.maximum(smooth(self.intended), 0),
            covariates={name: smooth(table) for name, table in self.covariates.items()},
        )

    def resampled(self, respondents: float, draws: int, rng: np.random.Generator) -> "Surveys":
        """As other samples might have come out. A count's variance is taken as its mean, at most 1."""

        def again(means: Floats) -> Floats:
            variance = np.minimum(means, 1) / respondents
            sd = np.sqrt(np.log1p(variance / np.maximum(means, _FEWEST_INTENDED) ** 2))[..., None]
            shocks = sd * rng.standard_normal((*means.shape, draws))
            drawn: Floats = means[..., None] * np.exp(shocks - sd**2 / 2)
            return drawn

        return replace(self, born=again(self.born), intended=again(self.intended))


def observed(
    born: Floats, intended: Floats, born_next: Floats, intended_next: Floats
) -> tuple[Floats, Floats]:
    """μ, the share of intentions realised, and log A, the change in intentions."""
    before, after = np.maximum(intended, _FEWEST_INTENDED), np.maximum(intended_next, _FEWEST_INTENDED)
    return (born_next - born) / before, np.log(after / before)


def rescaled(realised: Floats, log_change: Floats, times: Floats | float) -> tuple[Floats, Floats]:
    """The factors of an interval `times` as long, if both processes run at constant rates."""
    # (1 − A^k) / (1 − A) tends to k as A tends to 1.
    safe = np.where(np.abs(log_change) < 1e-12, 1e-12, log_change)
    return realised * np.expm1(times * safe) / np.expm1(safe), times * log_change


def advance(born: Floats, intended: Floats, realised: Floats, log_change: Floats) -> tuple[Floats, Floats]:
    intended = np.maximum(intended, _FEWEST_INTENDED)
    return born + realised * intended, intended * np.exp(log_change)


@dataclass(frozen=True)
class Factors:
    """For steps of `Surveys.step` years. All are [pair of surveys, age at the start, ...]."""

    realised: Floats
    log_change: Floats
    intended: Floats
    shares: Floats
    """The mean of the cohort's covariates at the two surveys."""
    seen: Mask
    """False where the cohort had left the survey's ages, and the nearest age stands in."""


def _at(table: Floats, places: Floats) -> Floats:
    """Rows at whole or half places, level beyond the ends."""
    places = np.clip(places, 0, len(table) - 1)
    between: Floats = (table[np.floor(places).astype(int)] + table[np.ceil(places).astype(int)]) / 2
    return between


def factors(surveys: Surveys) -> Factors:
    born, intended, shares = surveys.born, surveys.intended, surveys.shares
    pairs, seen = [], []
    for first, gap in enumerate(np.diff(surveys.years).tolist()):
        start, end = (first, slice(None, -gap)), (first + 1, slice(gap, None))
        own = observed(born[start], intended[start], born[end], intended[end])
        tables = (*rescaled(*own, surveys.step / gap), intended[start], (shares[start] + shares[end]) / 2)
        # Intervals of different lengths are alike when they are centred on the same age.
        places = np.arange(len(surveys.ages)) + (surveys.step - gap) / 2
        pairs.append([_at(table, places) for table in tables])
        seen.append((places >= 0) & (places <= len(surveys.ages) - 1 - gap))
    realised, log_change, at_start, means = map(np.array, zip(*pairs, strict=True))
    return Factors(realised, log_change, np.maximum(at_start, _FEWEST_INTENDED), means, np.array(seen))
