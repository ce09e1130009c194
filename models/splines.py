"""Cubic B-splines on equally spaced knots."""

import numpy as np

from models.arrays import Floats, Ints


def local_basis(position: Floats) -> tuple[Ints, Floats, Floats]:
    """For positions counted in knots from 0: the first of the four splines there, their values and slopes."""
    first = np.floor(position).astype(int)
    after, before = position - first, 1 - (position - first)
    values = [before**3, 4 - 6 * after**2 + 3 * after**3, 4 - 6 * before**2 + 3 * before**3, after**3]
    slopes = [-3 * before**2, 9 * after**2 - 12 * after, 12 * before - 9 * before**2, 3 * after**2]
    return first, np.stack(values, axis=-1) / 6, np.stack(slopes, axis=-1) / 6


def basis(position: Floats, count: int | None = None) -> Floats:
    """[position, spline]."""
    first, values, _ = local_basis(position)
    matrix = np.zeros((len(position), max(count or 0, first.max() + 4)))
    np.put_along_axis(matrix, first[:, None] + np.arange(4), values, axis=1)
    return matrix[:, :count]


def roughness(count: int, order: int = 2) -> Floats:
    """The matrix of the sum of squared differences."""
    differences = np.diff(np.eye(count), order, axis=0)
    penalty: Floats = differences.T @ differences
    return penalty


def smoothed(values: Floats, strength: float) -> Floats:
    """Whittaker's smoother along the first axis."""
    smooth: Floats = np.linalg.solve(np.eye(len(values)) + strength * roughness(len(values)), values)
    return smooth
