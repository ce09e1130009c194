"""Unfinished cohorts completed by log-gamma schedules, and the period rates that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from pydantic import Field

from models.arrays import Floats, Ints, ratio
from models.errors import ModelError
from models.fertility.cohort_schedules import FEWEST_YEARS, YOUNGEST, CohortSchedules, fit_schedules
from models.fertility.protocol import FertilityData, FertilitySettings
from models.results import FitReport, Parameter

_FIRST_AGE = 15
_SETTLED_AGE = 35
_ORDERS_KNOWN_AGE = 30
_ORDER_LOOSENESS = 1.5
_SHARED_BY_ORDERS = 0.8
_RECENT_YEARS = 30
_MOST_FACTOR = 5
_LAG = 8
_RUNS = 0.5
_QUIET = 1e-3
# Without it, intervals in the backtest on the pooled HFD are far too narrow.
_WIDENING = 1.6


class CohortGlgSettings(FertilitySettings):
    target: float | None = Field(
        None,
        gt=0,
        le=8,
        description="Median completed fertility of the reference cohort. Default: its trend.",
    )
    reference_cohort: int | None = Field(
        None,
        ge=1800,
        le=2100,
        description="Its year of birth. Default: those aged 15 in the last fitted year.",
    )
    half_life: float = Field(
        10, ge=1, le=50, description="Years in which half of a period's departure from the schedules fades."
    )
    by_order: bool = Field(True, description="Use rates by birth order where they are loaded.")


@dataclass(frozen=True)
class Completed:
    cohorts: Ints
    total: Floats
    """Events per woman, [cohort, draw]."""
    mean_age: Floats


@dataclass(frozen=True)
class CohortForecast:
    rates: Floats
    """[year, age, draw]."""
    all_orders: Completed
    orders: list[Completed]


def complete(fitted: CohortSchedules, cohorts: Ints, future: Floats) -> Completed:
    """Each cohort's past, plus its diagonal of the rates [year, age, draw] that follow the data."""
    ages, past = fitted.data.ages, fitted.past(cohorts)
    total, aged = (
        np.repeat(sums[:, None], future.shape[-1], axis=1) for sums in (past.sum(axis=1), past @ (ages + 0.5))
    )
    for column, age in enumerate(ages):
        rows = cohorts + age - fitted.data.years[-1] - 1
        rates = future[rows[rows >= 0], column]
        total[rows >= 0] += rates
        aged[rows >= 0] += rates * (age + 0.5)
    return Completed(cohorts, total, ratio(aged, total))


def childlessness(first_births: Completed) -> Floats:
    # Migration and late registration can take a sum of rates slightly past one.
    return np.maximum(1 - first_births.total, 0)


def parity_progression(orders: Sequence[Completed]) -> list[Floats]:
    """For each closed order n, the share of women with n − 1 children who have another."""
    reached = [np.ones_like(orders[0].total), *(order.total for order in orders)]
    return [np.minimum(ratio(reached[n + 1], reached[n], 0), 1) for n in range(len(orders))]


def _fade(settings: CohortGlgSettings) -> float:
    return float(0.5 ** (1 / settings.half_life))


def _period_effect(
    data: FertilityData, shape: tuple[int, int], fade: float, rng: np.random.Generator
) -> Floats:
    """Factors [year, age, draw] for what no cohort's curve can show, as large as recent changes by age."""
    logs = np.log(data.rates[-_RECENT_YEARS:] + _QUIET * data.tfr[-1])
    # Over several years, because one year's change understates how far a run of them goes.
    changes = (logs[_LAG:] - logs[:-_LAG]) / np.sqrt(_LAG * (len(logs) - _LAG))
    effect = _WIDENING * (1 - _RUNS) * changes.T @ rng.standard_normal((shape[0], len(changes), shape[1]))
    # The shocks come in runs, and what they add up to fades.
    for persistence in (_RUNS, fade):
        for year in range(1, len(effect)):
            effect[year] += persistence * effect[year - 1]
    shares = data.rates[-1] / data.tfr[-1]
    level = np.exp(shares @ effect)
    factors: Floats = np.exp(effect, out=effect)
    # Otherwise mere uncertainty about the age pattern would raise the median TFR.
    factors *= (level / (shares @ factors))[:, None]
    return factors


@dataclass(frozen=True)
class CohortGlgFit:
    all_orders: CohortSchedules
    orders: list[CohortSchedules]
    settings: CohortGlgSettings

    @property
    def _last_year(self) -> int:
        return int(self.all_orders.data.years[-1])

    @property
    def _orders_are_current(self) -> bool:
        return bool(self.orders) and self.orders[0].data.years[-1] == self._last_year

    @property
    def reference_cohort(self) -> int:
        return self.settings.reference_cohort or self._last_year - _FIRST_AGE

    @property
    def report(self) -> FitReport:
        report = FitReport(self.all_orders.described("schedule"))
        for order, fitted in enumerate(self.orders, 1):
            report.parameters += fitted.described("schedule", order)
        if self._orders_are_current:
            report.notes.append("Each birth order has its own schedules, and the rates are their sum.")
        elif self.orders:
            end = self.orders[0].data.years[-1]
            report.notes.append(
                f"Rates by birth order end in {end}, so all orders are projected together. Figures by order "
                f"stop with the cohort of {end - _ORDERS_KNOWN_AGE}, whose later births are shared out by "
                "the orders' schedules."
            )
        else:
            report.notes.append("All birth orders are projected together, so there is no childlessness.")
        if self.settings.target:
            report.parameters.append(Parameter("target", self.settings.target, cohort=self.reference_cohort))
            report.notes.append(
                f"The cohort of {self.reference_cohort} is assumed to have a median of "
                f"{self.settings.target:.2f} children."
            )
        return report

    def simulate(self, horizon: int, nowcast: Floats, rng: np.random.Generator) -> Floats:
        return self.forecast(horizon, nowcast, rng).rates

    def forecast(self, horizon: int, nowcast: Floats, rng: np.random.Generator) -> CohortForecast:
        """`nowcast` is the TFR of the first years after the data, [year, draw]; it may have no years."""
        data, draws, fade = self.all_orders.data, nowcast.shape[1], _fade(self.settings)
        youngest = max(self.reference_cohort, self._last_year - _FIRST_AGE)
        # The youngest cohort must finish, however short the horizon.
        length = max(horizon, youngest + int(data.ages[-1]) - self._last_year, len(nowcast))
        schedule_rng, order_rng, period_rng = rng.spawn(3)
        if self._orders_are_current:
            parts = self._order_rates(length, draws, order_rng)
            rates = sum(parts[1:], parts[0].copy())
        else:
            rates = self.all_orders.future(self.all_orders.shocks(length, draws, schedule_rng), fade)
        rates *= _period_effect(data, (length, draws), fade, period_rng)
        if known := len(nowcast):
            gap = nowcast / rates[:known].sum(axis=1)
            rates[:known] *= gap[:, None]
            rates[known:] *= gap[-1] ** (fade ** np.arange(1, length - known + 1))[:, None, None]
        if self.settings.target:
            rates *= self._toward(self.settings.target, rates, known)[..., None]
        everyone = complete(self.all_orders, np.arange(data.years[0] - YOUNGEST, youngest + 1), rates)
        if not self.orders:
            return CohortForecast(rates[:horizon], everyone, [])
        first, last = self.orders[0].data.years[[0, -1]]
        since = rates
        if not self._orders_are_current:
            youngest, needed = last - _ORDERS_KNOWN_AGE, int(data.ages[-1]) - _ORDERS_KNOWN_AGE
            observed = np.repeat(data.rates[data.years > last][:needed, :, None], draws, axis=-1)
            since = np.concatenate([observed, rates[:needed]])[:needed]
            parts = self._order_rates(needed, draws, order_rng)
        scale, cohorts = ratio(since, sum(parts), 0), np.arange(first - YOUNGEST, youngest + 1)
        orders = [
            complete(each, cohorts, part * scale) for each, part in zip(self.orders, parts, strict=True)
        ]
        return CohortForecast(rates[:horizon], everyone, orders)

    def _order_rates(self, horizon: int, draws: int, rng: np.random.Generator) -> list[Floats]:
        # Independent orders would cancel in the sum, and give second births to women without a first.
        common = np.sqrt(_SHARED_BY_ORDERS) * self.orders[0].shocks(horizon, draws, rng)
        own = np.sqrt(1 - _SHARED_BY_ORDERS)
        return [
            order.future(common + own * order.shocks(horizon, draws, rng), _fade(self.settings))
            for order in self.orders
        ]

    def _toward(self, target: float, rates: Floats, known: int) -> Floats:
        """Factors [year, age] that meet the target, phased in over cohorts and after the nowcast."""
        ages, reference = self.all_orders.data.ages, self.reference_cohort
        settled, ahead = self._last_year - _SETTLED_AGE, np.arange(1, len(rates) + 1)[:, None]
        weights = np.clip((self._last_year + ahead - ages - settled) / (reference - settled), 0, 1)
        weights = weights * (1 - _fade(self.settings) ** np.maximum(ahead - known, 0))
        own = self._last_year + ahead - ages == reference
        born, to_come = self.all_orders.past(np.array([reference])).sum(), rates[own]

        def median(push: float) -> float:
            return float(born + np.median(np.exp(push * weights[own]) @ to_come))

        limit = np.log(_MOST_FACTOR)
        if not median(-limit) < target < median(limit):
            raise ModelError(
                f"The cohort of {reference} cannot reach target={target:g}. Choose a target between "
                f"{median(-limit):.2f} and {median(limit):.2f}, or a later reference_cohort."
            )
        push = scipy.optimize.brentq(lambda push: median(push) - target, -limit, limit)
        factors: Floats = np.exp(push * weights)
        return factors


def fit(
    data: FertilityData, settings: CohortGlgSettings, orders: Sequence[FertilityData] = ()
) -> CohortGlgFit:
    """`orders` run from first births to an open last order, on the ages of `data`, and end no later."""
    settled = data.years[-1] - _SETTLED_AGE
    if settings.reference_cohort and settings.reference_cohort <= settled:
        raise ModelError(
            f"The cohort of {settings.reference_cohort} has had most of its children. "
            f"Choose a reference_cohort after {settled}."
        )
    if any(not np.array_equal(each.ages, data.ages) or each.years[-1] > data.years[-1] for each in orders):
        raise ModelError(
            "Rates by order must have the ages of all births and end no later. Trim them to match."
        )
    fitted = fit_schedules(data)
    usable = settings.by_order and all(len(each.years) >= FEWEST_YEARS and each.tfr.all() for each in orders)
    if usable and orders and orders[0].years[-1] < data.years[-1]:
        first, last = orders[0].years[[0, -1]]
        usable = data.years[0] <= last + 1 and last - _ORDERS_KNOWN_AGE >= first - YOUNGEST
    return CohortGlgFit(
        fitted, [fit_schedules(each, _ORDER_LOOSENESS) for each in orders if usable], settings
    )


def complete_marriages(
    fitted: CohortSchedules, settings: CohortGlgSettings, rng: np.random.Generator
) -> Completed:
    data, fade = fitted.data, _fade(settings)
    horizon = int(data.ages[-1]) - _FIRST_AGE
    future = fitted.future(fitted.shocks(horizon, settings.draws, rng), fade)
    future *= _period_effect(data, (horizon, settings.draws), fade, rng)
    done = complete(fitted, np.arange(data.years[0] - YOUNGEST, data.years[-1] - _FIRST_AGE + 1), future)
    return Completed(done.cohorts, np.minimum(done.total, 1), done.mean_age)
