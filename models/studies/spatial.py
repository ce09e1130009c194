"""Weighted regression across areas, with and without errors that neighbours share.

    y = Xβ + u,   u = λWu + e,   e ~ N(0, σ²/w)

W is the matrix of neighbours with each row scaled to sum to 1. Least squares is the case λ = 0.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # Its parts load on first use, which keeps every other command quick to start.

from models.arrays import Floats, Mask, ratio
from models.errors import ModelError

_COLLINEAR = 1e-6
_GRID = 200


@dataclass(frozen=True)
class Regression:
    coefficients: Floats
    standard_errors: Floats
    p_values: Floats
    """Two-sided."""
    variance: float
    log_likelihood: float
    spatial_lambda: float = np.nan
    lambda_se: float = np.nan


@dataclass(frozen=True)
class Moran:
    statistic: float
    expectation: float
    variance: float

    @property
    def p_value(self) -> float:
        """One-sided, against neighbours being alike."""
        return float(scipy.special.ndtr((self.expectation - self.statistic) / np.sqrt(self.variance)))


def row_standardised(neighbours: Mask) -> Floats:
    return ratio(neighbours, neighbours.sum(axis=1, keepdims=True), 0)


def collinear_columns(design: Floats) -> Mask:
    """The columns that take part in an exact, or all but exact, linear relation."""
    _, sizes, directions = np.linalg.svd(ratio(design, np.linalg.norm(design, axis=0), 0))
    involved: Mask = (np.abs(directions[sizes < _COLLINEAR]) > 1e-3).any(axis=0)
    return involved


def _solve(y: Floats, design: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """The coefficients, their variances for σ² = 1, and the weighted sum of squared residuals."""
    root = np.sqrt(weights)
    scale = np.linalg.norm(root[:, None] * design, axis=0)
    inverse = np.linalg.pinv(root[:, None] * design / scale) / scale[:, None]
    coefficients = inverse @ (root * y)
    return coefficients, (inverse**2).sum(axis=1), float(weights @ (y - design @ coefficients) ** 2)


def _log_likelihood(squares: float, weights: Floats) -> float:
    count = len(weights)
    return float(np.log(weights).sum() - count * (np.log(2 * np.pi * squares / count) + 1)) / 2


def least_squares(y: Floats, design: Floats, weights: Floats) -> Regression:
    coefficients, spreads, squares = _solve(y, design, weights)
    if squares <= 1e-20 * float(weights @ y**2):
        raise ModelError("The covariates fit the change exactly, so nothing can be tested. Leave one out.")
    freedom = len(y) - design.shape[1]
    errors = np.sqrt(spreads * squares / freedom)
    p_values = 2 * scipy.special.stdtr(freedom, -np.abs(coefficients / errors))
    return Regression(coefficients, errors, p_values, squares / freedom, _log_likelihood(squares, weights))


def moran(y: Floats, design: Floats, weights: Floats, spatial: Floats) -> Moran:
    """Of the weighted least-squares residuals, with Cliff and Ord's moments under normal errors."""
    root = np.sqrt(weights)
    basis = np.linalg.qr(root[:, None] * design)[0]
    to_residuals = np.eye(len(y)) - basis @ basis.T
    residuals, freedom = to_residuals @ (root * y), len(y) - design.shape[1]
    links = len(y) / spatial.sum() * (spatial + spatial.T) / 2
    product = to_residuals @ links
    mean = np.trace(product) / freedom
    second = (2 * np.trace(product @ product) + np.trace(product) ** 2) / (freedom * (freedom + 2))
    return Moran(float(residuals @ links @ residuals / (residuals @ residuals)), mean, second - mean**2)


def spatial_error(y: Floats, design: Floats, weights: Floats, spatial: Floats) -> Regression:
    """By maximum likelihood, with asymptotic standard errors."""
    count, roots = len(y), np.linalg.eigvals(spatial).real

    def filtered(strength: float) -> tuple[Floats, Floats, float]:
        return _solve(y - strength * spatial @ y, design - strength * spatial @ design, weights)

    def loss(strength: float) -> float:
        return -_log_likelihood(filtered(strength)[2], weights) - float(np.log1p(-strength * roots).sum())

    # A grid first: the likelihood can have more than one peak.
    grid = np.linspace(1 / roots.min(), 1 / roots.max(), _GRID) * (1 - 1e-9)
    best = 1 + int(np.argmin([loss(value) for value in grid[1:-1]]))
    found = scipy.optimize.minimize_scalar(
        loss, bounds=grid[[best - 1, best + 1]], method="bounded", options={"xatol": 1e-12}
    )
    coefficients, spreads, squares = filtered(found.x)
    errors = np.sqrt(spreads * squares / count)
    spill = spatial @ np.linalg.inv(np.eye(count) - found.x * spatial)
    # As in spatialreg, the weights are left out of λ's information.
    information = np.trace(spill @ spill) + (spill**2).sum() - 2 * np.trace(spill) ** 2 / count
    p_values = 2 * scipy.special.ndtr(-np.abs(coefficients / errors))
    return Regression(
        coefficients, errors, p_values, squares / count, -found.fun, found.x, float(information**-0.5)
    )
