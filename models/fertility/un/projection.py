"""One country's future TFR, from draws of its own and the world's parameters."""

from typing import Any

import numpy as np

from models.arrays import Floats, Ints
from models.fertility.un.decline import curve, decrement, error_sd
from models.fertility.un.phases import Phases

FIXED_RECOVERY = (2.1, 0.8859, 0.1016)
"""Level, ρ and SD for five-year steps, as estimated on WPP 2010."""
_LOWEST_TFR, _REDRAWS = 0.5, 50
_LEVEL_2008, _RISE_2008 = 1.85, 0.01


def _recovery_law(world: Floats, own: Floats, phases: Phases, last: int, period: int) -> tuple[Any, Any, Any]:
    if len(own) > 6:
        return (*(own[6:] if phases.recovery < last else world[17:19]), world[21])
    # Rescaled to the step, so that five annual steps make one of five years.
    level, rho, sd = FIXED_RECOVERY
    return level, rho ** (period / 5), sd * float(np.sqrt((1 - rho ** (0.4 * period)) / (1 - rho**2)))


def project(
    tfr: Floats,
    phases: Phases,
    world: Floats,
    own: Floats,
    period: int,
    steps: int,
    rng: np.random.Generator,
    start: Floats | None = None,
) -> Floats:
    """[step, draw], from the last value or from draws of a later one."""
    draws, last = world.shape[1], len(tfr) - 1
    shape = curve(own, np.array(tfr[phases.start] if phases.start_seen else np.nan), period).astype(
        np.float32
    )
    level, rho, recovery_sd = _recovery_law(world, own, phases, last, period)
    current = np.full(draws, tfr[-1], np.float32) if start is None else start.astype(np.float32)
    recovering = (phases.recovery < last) | ((tfr.min() <= shape[3]) & (tfr[-1] > tfr[-2]))
    lowest, paths = current, np.empty((steps, draws), np.float32)
    for step in range(steps):
        mean, sd = current - decrement(current, *shape), error_sd(current, world[12:16])
        if step == 0 and phases.start_seen and phases.start == last:
            mean, sd = mean + world[5], world[11]
        mean, sd = (
            np.where(recovering, level + rho * (current - level), mean),
            np.where(recovering, recovery_sd, sd),
        )
        ceiling = np.where(recovering, np.inf, shape[4])
        following = mean + sd * rng.standard_normal(draws, np.float32)
        outside = np.flatnonzero((following <= _LOWEST_TFR) | (following > ceiling))
        for _ in range(_REDRAWS):
            if not len(outside):
                break
            following[outside] = mean[outside] + sd[outside] * rng.standard_normal(len(outside))
            outside = outside[(following[outside] <= _LOWEST_TFR) | (following[outside] > ceiling[outside])]
        paths[step] = np.clip(following, _LOWEST_TFR, ceiling)
        lowest = np.minimum(lowest, paths[step])
        recovering = recovering | ((paths[step] > current) & (lowest <= shape[3]))
        current = paths[step]
    return paths


def project_2008(tfr: Floats, curves: Floats, period: int, steps: int, start: Floats) -> Floats:
    """The deterministic model. Of `curves`, each d and Δ1 to Δ4, it takes the one nearest the last fall."""
    shapes = np.array(
        [period * curves[:, 0], curves[:, 1], curves[:, 3], curves[:, 4], curves[:, 1:].sum(axis=1)]
    )
    shape = shapes[:, np.abs(decrement(tfr[-2], *shapes) - (tfr[-2] - tfr[-1])).argmin()]
    paths = [start]
    for _ in range(steps):
        fallen = np.maximum(paths[-1] - decrement(paths[-1], *shape), _LEVEL_2008)
        paths.append(
            np.where(
                paths[-1] > _LEVEL_2008, fallen, np.minimum(paths[-1] + period * _RISE_2008, _LEVEL_2008)
            )
        )
    return np.array(paths[1:])


def yearly(start: Floats, paths: Floats, period: int, rng: np.random.Generator | None) -> Floats:
    """Ours: the years between steps, by a Brownian bridge as rough as the first step is unsure."""
    knots, share = np.concatenate([start[None], paths]), np.arange(1, period + 1)[:, None] / period
    lines = knots[:-1, None] + np.diff(knots, axis=0)[:, None] * share
    if rng:
        walk = (
            (paths[0] - start).std() / np.sqrt(period) * np.cumsum(rng.standard_normal(lines.shape), axis=1)
        )
        lines = np.maximum(lines + walk - walk[:, -1:] * share, _LOWEST_TFR)
    years: Floats = lines.reshape(-1, len(start))
    return years


def in_periods(tfr: Floats, years: Ints, period: int) -> tuple[Floats, int]:
    """Means of whole periods that end with the last year, and the first one's first year."""
    spare = len(tfr) % period
    return tfr[spare:].reshape(-1, period).mean(axis=1), int(years[spare])
