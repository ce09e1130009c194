"""Run chains until they agree, and add a further area to a finished fit."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from models.arrays import Floats, Mask
from models.errors import TooLittleData
from models.fertility.un import decline_sampler, recovery
from models.fertility.un.decline import Steps
from models.fertility.un.decline_sampler import Countries, DeclineChain
from models.fertility.un.phases import Phases, find_phases
from models.fertility.un.recovery import RecoveryChain
from models.settings import Settings

NAMES = (*decline_sampler.NAMES, *recovery.NAMES)
HIGHEST_RHAT, LOWEST_ESS = 1.02, 400
_THINNING, _RECOVERY_EVERY = 10, 2
_BLOCK = 2500
_SWEEPS_FOR_AN_EXTRA_AREA = 150
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class SamplerSettings(Settings):
    phase3: Literal["hierarchical", "fixed"] = Field("hierarchical", description="Or 2010's fixed AR(1).")
    rules: Literal["current", "2010"] = Field(
        "current", description="The rules that find the start of a decline."
    )
    chains: int = Field(4, ge=2, le=16, description="Number of chains.")
    warmup: int = Field(
        2000, ge=20, le=100_000, description="Sweeps of each chain that tune it, and are dropped."
    )
    iterations: int = Field(
        40_000,
        ge=100,
        le=1_000_000,
        description="Most sweeps of each chain; they stop sooner once converged.",
    )


@dataclass(frozen=True)
class Panel:
    series: Sequence[Floats]
    first_years: Sequence[int]
    period: int
    rules: str = "current"

    @cached_property
    def phases(self) -> list[Phases]:
        return [
            find_phases(tfr, year, self.period, self.rules)
            for tfr, year in zip(self.series, self.first_years, strict=True)
        ]

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(self.series, self.phases, self.first_years, self.period)

    @cached_property
    def recovery_sums(self) -> Floats:
        return recovery.sums_of(self.series, self.phases)


@dataclass(frozen=True)
class Posterior:
    world: Floats
    """[chain, draw, parameter], as NAMES; without phase III's where that is fixed."""
    countries: Floats
    """[chain, draw, parameter, country]: the six free numbers, then μ and ρ."""

    @cached_property
    def convergence(self) -> tuple[Floats, Floats]:
        """Each world parameter's rank-normalised split R-hat and bulk ESS."""
        array_stats = importlib.import_module("arviz_stats.base").array_stats  # Slow to load, and untyped.
        traces = np.moveaxis(self.world, 2, 0).astype(float)
        return array_stats.rhat(traces), array_stats.ess(traces, method="bulk")

    @property
    def converged(self) -> bool:
        return bool(self.convergence[0].max() <= HIGHEST_RHAT and self.convergence[1].min() >= LOWEST_ESS)

    def sample(self, draws: int) -> tuple[Floats, Any]:
        """The world [parameter, draw], evenly spaced along the chains, and the places of those draws."""
        places = np.linspace(0, self.world[..., 0].size - 1, draws).astype(int)
        return self.world.reshape(-1, self.world.shape[2])[places].T, np.unravel_index(
            places, self.world.shape[:2]
        )


Chains = tuple[DeclineChain, RecoveryChain | None]


def _advance(task: tuple[Chains, int, int]) -> tuple[Chains, Floats, Floats]:
    (decline, recovering), warmup, sweeps = task
    world, countries = [], []
    for sweep in range(-warmup, sweeps):
        learning = 0.0 if sweep >= 0 else 0.1 if sweep < -warmup / 2 else 0.02
        decline.sweep(learning)
        if recovering and sweep % _RECOVERY_EVERY == 0:
            recovering.sweep(learning)
        if sweep >= 0 and (sweep + 1) % _THINNING == 0:
            world.append(np.append(decline.world, recovering.world if recovering else []))
            countries.append(
                np.concatenate([decline.countries.free, *([recovering.own] if recovering else [])])
            )
    return (decline, recovering), np.array(world, np.float32), np.array(countries, np.float32)


def _start(
    panel: Panel,
    informs: Mask,
    settings: SamplerSettings,
    rng: np.random.Generator,
    last: tuple[Floats, Floats] | None,
) -> Chains:
    decline = DeclineChain(panel.steps, informs, rng)
    recovering = (
        RecoveryChain(panel.recovery_sums, informs, rng) if settings.phase3 == "hierarchical" else None
    )
    if decline.informs.sum() < 5 or (recovering and recovering.informs.sum() < 3):
        raise TooLittleData(
            "The world's parameters need five countries in decline and three in recovery. Import WPP's TFR, "
            "widen `countries` or `max_tfr`, or set phase3=fixed."
        )
    if last:
        world, countries = (part.astype(float) for part in last)
        decline.means, decline.sds, decline.spread = world[:6], world[6:12], world[12:17]
        decline.countries = Countries(panel.steps, countries[:6], rng)
        if recovering:
            recovering.world, recovering.own = world[17:], countries[6:]
    return decline, recovering


def fit(
    panel: Panel,
    informs: Mask,
    settings: SamplerSettings,
    rng: np.random.Generator,
    earlier: Posterior | None = None,
    mapper: Mapper = map,
    progress: Callable[[str], None] = lambda _: None,
) -> Posterior:
    """Only the countries in `informs` shape the world's parameters. Chains continue from `earlier`."""
    chains = [
        _start(
            panel,
            informs,
            settings,
            own,
            (earlier.world[chain, -1], earlier.countries[chain, -1]) if earlier else None,
        )
        for chain, own in enumerate(rng.spawn(settings.chains))
    ]
    posterior, done = earlier, 0
    while done < settings.iterations and not (done and posterior and posterior.converged):
        sweeps = max(min(_BLOCK, settings.iterations - done), _THINNING)
        results = list(
            mapper(_advance, [(chain, 0 if done else settings.warmup, sweeps) for chain in chains])
        )
        chains, done = [result[0] for result in results], done + sweeps
        parts = [np.array([result[place] for result in results]) for place in (1, 2)]
        if posterior:
            parts = [
                np.concatenate(both, axis=1)
                for both in zip((posterior.world, posterior.countries), parts, strict=True)
            ]
        posterior = Posterior(*parts)
        rhat, ess = posterior.convergence
        progress(f"{done:,} sweeps of {len(chains)} chains: R-hat {rhat.max():.3f}, ESS {ess.min():.0f}")
    assert posterior
    return posterior


def fit_extra_area(panel: Panel, world: Floats, rng: np.random.Generator) -> Floats:
    """One area's parameters [parameter, draw] under each draw of the world, which it does not move."""
    draws = world.shape[1]
    steps = Steps.of(
        list(panel.series) * draws, panel.phases * draws, list(panel.first_years) * draws, panel.period
    )
    free = rng.standard_normal((6, draws))
    free[:5] = world[:5] + world[6:11] * free[:5]
    countries, own = Countries(steps, free, rng), world[17:19].astype(float)
    countries.set_law(*steps.law(world[12:17, steps.country], world[[5, 11]][:, steps.country]))
    for _ in range(_SWEEPS_FOR_AN_EXTRA_AREA):
        countries.update(world[:6], world[6:12], 0)
        if len(own):
            own = recovery.draw_countries(panel.recovery_sums, own, world[17:].astype(float), rng)
    return np.concatenate([countries.free, own])
