"""The sampler of phase II. Ours; its target is the published model's.

Countries move by Crank-Nicolson proposals around the world's law, all at once. The world moves by conjugate
draws, and by shifts and stretches that carry each country along as far as its own data leave it free: the
conjugate draws alone crawl, since most countries say little about most parameters.
"""

import numpy as np

from models.arrays import Floats, Mask
from models.fertility.un.decline import Steps, error_sd

PRIOR_MEANS = np.array([-1.5, 0.3, -1, 0.5, 1.5, -0.25])
PRIOR_SCALES = np.array([0.6, 0.8, 1, 1, 1, 0.4])
"""Of the five free numbers, then of the first step's error."""
SPREAD_BOUNDS = np.array([[0, 0, 3.5, 0.01, 0.8], [0.2, 0.2, 6.5, 0.6, 2]])
MEANS = ("chi", "Triangle4", "alpha_1", "alpha_2", "alpha_3", "mean_eps_tau")
SDS = ("psi", "delta4", "delta_1", "delta_2", "delta_3", "sd_eps_tau")
SPREADS = ("a_sd", "b_sd", "S_sd", "sigma0", "const_sd")
NAMES = (*MEANS, *SDS, *SPREADS)
_GAMMAS = slice(2, 5)


class Countries:
    """The countries' free numbers given the world's, which may differ by country: [parameter, country]."""

    def __init__(self, steps: Steps, free: Floats, rng: np.random.Generator) -> None:
        self.steps, self.free, self.rng = steps, free, rng
        self.errors = steps.errors(free)
        self.reach = np.full(free.shape, 0.6)

    def set_law(self, mean: Floats, sd: Floats) -> None:
        self._mean, self._precision = mean.astype(np.float32), (0.5 / sd**2).astype(np.float32)
        self.misfit = self.misfit_of(self.errors)

    def misfit_of(self, errors: Floats) -> Floats:
        """Each country's negative log-likelihood, less a constant."""
        return np.bincount(
            self.steps.country, (errors - self._mean) ** 2 * self._precision, len(self.steps.counts)
        )  # type: ignore[return-value]

    def update(self, means: Floats, sds: Floats, learning: float) -> None:
        normals, thresholds = (
            self.rng.standard_normal(self.free.shape),
            self.rng.standard_exponential(self.free.shape),
        )
        for row, reach in enumerate(self.reach):
            mean, sd = (means[row], sds[row]) if row < 5 else (0, 1)
            proposal = self.free.copy()
            proposal[row] = mean + np.sqrt(1 - reach**2) * (proposal[row] - mean) + reach * sd * normals[row]
            errors = self.steps.errors(proposal)
            misfit = self.misfit_of(errors)
            accepted = misfit - self.misfit < thresholds[row]
            np.copyto(self.free[row], proposal[row], where=accepted)
            np.copyto(self.misfit, misfit, where=accepted)
            np.copyto(self.errors, errors, where=np.repeat(accepted, self.steps.counts))
            if learning:
                self.reach[row] = np.clip(reach * np.exp(learning * (accepted - 0.35)), 0.02, 1)
        # The likelihood does not see a constant added to all three γ.
        precision = sds[_GAMMAS] ** -2
        pull = (precision * (means[_GAMMAS] - self.free[_GAMMAS])).sum(axis=0) / precision.sum(axis=0)
        self.free[_GAMMAS] += pull + self.rng.standard_normal(len(pull)) / np.sqrt(precision.sum(axis=0))


class DeclineChain:
    def __init__(self, steps: Steps, informs: Mask, rng: np.random.Generator) -> None:
        self.steps, self.rng = steps, rng
        self.informs = informs & (steps.counts > 0)
        self.bounds = SPREAD_BOUNDS.copy()
        self.bounds[0, 3] = 0.01 if steps.period > 1 else 0.0045
        # Dispersed starts, so that R-hat can tell.
        self.means = PRIOR_MEANS + 0.7 * PRIOR_SCALES * rng.standard_normal(6)
        self.sds = PRIOR_SCALES * rng.uniform(0.7, 1.5, 6)
        self.spread = self.bounds[0] + np.diff(self.bounds, axis=0)[0] * rng.uniform(0.2, 0.6, 5)
        free = rng.standard_normal((6, len(informs)))
        free[:5] = self.means[:5, None] + 0.5 * self.sds[:5, None] * free[:5]
        self.countries = Countries(steps, free, rng)
        self._first, self._later = (
            self.informs[steps.country] & chosen for chosen in (steps.is_first, ~steps.is_first)
        )
        self._later_level, self._later_rough = steps.level[self._later], steps.is_rough[self._later]
        self._jumps, self._spread_jump = np.full((2, 5), 0.1), 0.03
        self._spread_mean, self._spread_covariance = (
            self.spread.copy(),
            np.diag(np.diff(self.bounds, axis=0)[0] ** 2) / 100,
        )
        self._centre, self._variance = np.zeros((5, len(informs))), np.ones((5, len(informs)))

    @property
    def world(self) -> Floats:
        return np.concatenate([self.means, self.sds, self.spread])

    def sweep(self, learning: float) -> None:
        """Proposals adapt at the rate `learning`, which is 0 once draws are kept."""
        self._draw_world()
        self._move_spread(learning)
        self.countries.set_law(*self.steps.law(self.spread, np.array([self.means[5], self.sds[5]])))
        self.countries.update(self.means[:, None], self.sds[:, None], learning)
        if learning:
            scores = (self.countries.free[:5] - self.means[:5, None]) / self.sds[:5, None]
            self._centre += learning / 10 * (scores - self._centre)
            self._variance += learning / 10 * ((scores - self._centre) ** 2 - self._variance)
        for row in range(5):
            for stretch in (0, 1):
                accepted = self._carry(row, stretch, self._jumps[stretch, row] * self.rng.standard_normal())
                self._jumps[stretch, row] *= np.exp(learning * (accepted - 0.4))

    def _draw_world(self) -> None:
        free, first = self.countries.free[:5, self.informs], self.countries.errors[self._first]
        counts = np.array([free.shape[1]] * 5 + [len(first)])
        sums, squares = (
            np.append(free.sum(axis=1), first.sum()),
            np.append((free**2).sum(axis=1), first @ first),
        )
        precision = PRIOR_SCALES**-2 + counts / self.sds**2
        self.means = (
            PRIOR_MEANS / PRIOR_SCALES**2
            + sums / self.sds**2
            + np.sqrt(precision) * self.rng.standard_normal(6)
        ) / precision
        squares += self.means * (counts * self.means - 2 * sums)
        self.sds = np.sqrt((PRIOR_SCALES**2 + squares / 2) / self.rng.standard_gamma(1 + counts / 2))
        # Only the prior holds the α and every γ from all moving together.
        shift = np.mean(PRIOR_MEANS[_GAMMAS] - self.means[_GAMMAS]) + self.rng.standard_normal() / np.sqrt(3)
        self.means[_GAMMAS] += shift
        self.countries.free[_GAMMAS] += shift

    def _move_spread(self, learning: float) -> None:
        squares = self.countries.errors[self._later] ** 2 / 2

        def loss(spread: Floats) -> float:
            sd = error_sd(self._later_level, spread.astype(np.float32))
            sd[self._later_rough] *= spread[4]
            return float((np.log(sd) + squares / sd**2).sum(dtype=float))

        current, root = loss(self.spread), np.linalg.cholesky(self._spread_covariance)
        for shock in self.rng.standard_normal((2, 5)):
            proposal, accepted = self.spread + self._spread_jump * root @ shock, False
            if ((proposal > self.bounds[0]) & (proposal < self.bounds[1])).all():
                reached = loss(proposal)
                if accepted := reached - current < self.rng.standard_exponential():
                    self.spread, current = proposal, reached
            self._spread_jump *= np.exp(learning * (accepted - 0.25))
        if learning:
            self._spread_mean += learning / 10 * (self.spread - self._spread_mean)
            away = self.spread - self._spread_mean
            self._spread_covariance += (
                learning / 10 * (np.outer(away, away) + 1e-10 * np.eye(5) - self._spread_covariance)
            )

    def _carry(self, row: int, stretch: int, amount: float) -> bool:
        countries, mean, sd = self.countries, self.means[row], self.sds[row]
        # A country follows the world by the share of the prior's variance that its data leave.
        freedom = np.where(self.informs, np.minimum(self._variance[row], 1), 1)
        proposal, old = countries.free.copy(), countries.free[row]
        if stretch:
            new_mean, new_sd = mean, sd * np.exp(amount)
            proposal[row] = mean + (old - mean) * np.exp(amount * freedom)
            loss = PRIOR_SCALES[row] ** 2 * (new_sd**-2 - sd**-2) + amount * (2 + (1 - freedom).sum())
        else:
            new_mean, new_sd = mean + amount, sd
            proposal[row] += amount * freedom
            loss = amount * (mean - PRIOR_MEANS[row] + amount / 2) / PRIOR_SCALES[row] ** 2
        errors = self.steps.errors(proposal)
        misfit = countries.misfit_of(errors)
        prior = (((proposal[row] - new_mean) / new_sd) ** 2 - ((old - mean) / sd) ** 2) / 2
        if loss + (misfit - countries.misfit + prior) @ self.informs > self.rng.standard_exponential():
            return False
        self.means[row], self.sds[row] = new_mean, new_sd
        countries.free, countries.errors, countries.misfit = proposal, errors, misfit
        return True
