"""ARMA with a mean, by exact Gaussian likelihood. Values may be missing.

The series are short, so their whole covariance matrix is used: that needs no filter, and loads and runs
several times faster than statsmodels, which the speed of the cohort models depends on.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from models.arrays import Floats
from models.errors import TooLittleData
from models.noise import Noise

_MA_BOUND = 2  # A partial autocorrelation of 0.96.


def _coefficients(free: Floats) -> Floats:
    """From partial autocorrelations, so that any numbers give a stationary and invertible process."""
    coefficients = np.empty(0)
    for partial in np.tanh(free):
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
    return coefficients


def _autocovariance(ar: Floats, ma: Floats, lags: int) -> Floats:
    """From the state-space form, for shocks of variance 1."""
    size = max(len(ar), len(ma) + 1)
    transition, loading = np.eye(size, k=1), np.zeros(size)
    transition[: len(ar), 0], loading[: len(ma) + 1] = ar, np.append(1, ma)
    state = np.linalg.solve(
        np.eye(size**2) - np.kron(transition, transition), np.outer(loading, loading).ravel()
    )
    columns = state.reshape(size, size)[:, :1]
    while columns.shape[1] < lags:
        columns, transition = np.hstack([columns, transition @ columns]), transition @ transition
    covariances: Floats = columns[0]
    covariances[0] *= 1 + 1e-12  # Keeps the matrix definite at the edge of invertibility.
    return covariances


@dataclass(frozen=True)
class Arma:
    series: Floats
    ar: Floats
    ma: Floats
    mean: float
    mean_se: float
    sd: float

    def simulate(self, horizon: int, draws: int, noise: Noise) -> Floats:
        """[step, draw], given the past."""
        seen = np.flatnonzero(np.isfinite(self.series))
        times, known = np.append(seen, len(self.series) + np.arange(horizon)), len(seen)
        factor = np.linalg.cholesky(
            _autocovariance(self.ar, self.ma, times[-1] + 1)[np.abs(times[:, None] - times)]
        )
        mean = self.mean + self.mean_se * noise.normal(draws)
        surprises = np.linalg.solve(
            factor[:known, :known], np.stack([self.series[seen], np.ones(known)], axis=1)
        )
        from_past, from_mean = (factor[known:, :known] @ surprises).T
        shocks = self.sd * noise.spread(known - 1, draws) * noise.normal(horizon, draws)
        paths: Floats = from_past[:, None] + np.outer(1 - from_mean, mean) + factor[known:, known:] @ shocks
        return paths


def fit_arma(series: Floats, p: int, q: int, what: str, most_persistence: float = 0.9999) -> Arma:
    seen = np.flatnonzero(np.isfinite(series))
    if len(seen) < 2 * (p + q) + 5:
        raise TooLittleData(f"There are only {len(seen)} {what} to forecast from. Widen `years` or `ages`.")
    lags, columns = np.abs(seen[:, None] - seen), np.stack([series[seen], np.ones(len(seen))], axis=1)

    def profile(free: Floats) -> tuple[float, Arma]:
        ar, ma = _coefficients(free[:p]), -_coefficients(free[p:])
        factor, failed = scipy.linalg.lapack.dpotrf(_autocovariance(ar, ma, len(series))[lags], lower=True)
        if failed:  # A corner of the search, far from any optimum.
            return 1e6, Arma(series, ar, ma, np.nan, np.nan, np.nan)
        values, ones = scipy.linalg.solve_triangular(factor, columns, lower=True, check_finite=False).T
        mean = values @ ones / (ones @ ones)
        squares = np.sum((values - mean * ones) ** 2) + 1e-300
        sd = np.sqrt(squares / (len(seen) - p - q - 1))
        loss = 0.5 * len(seen) * np.log(squares) + np.log(factor.diagonal()).sum()
        return loss, Arma(series, ar, ma, mean, sd / np.sqrt(ones @ ones), sd)

    bound = np.arctanh(most_persistence)
    bounds = [(-bound, bound)] * p + [(-_MA_BOUND, _MA_BOUND)] * q
    # From the sample's autocorrelation: a first step from zero can overshoot into a corner and stay there.
    centred = series[seen] - series[seen].mean()
    start = np.zeros(p + q)
    start[: min(p, 1)] = np.arctanh(
        np.clip(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300), -0.95, 0.95)
    )
    best = scipy.optimize.minimize(
        lambda free: profile(free)[0] / len(seen), start, bounds=bounds, tol=1e-10, options={"eps": 1e-6}
    )
    if p > 1 and (not best.success or np.abs(best.x[:p]).max() > 0.99 * bound):
        # Near a unit root the gradient is mostly rounding, and the search can stall. A simplex needs none.
        simplex = {
            "initial_simplex": start + np.vstack([np.zeros(p + q), -0.3 * np.eye(p + q)]),
            "xatol": 1e-7,
        }
        again = scipy.optimize.minimize(
            lambda free: profile(free)[0] / len(seen),
            start,
            method="Nelder-Mead",
            bounds=bounds,
            options=simplex,
        )
        best = min(best, again, key=lambda found: found.fun)
    return profile(best.x)[1]
