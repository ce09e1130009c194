"""The cohort models' errors on real data, and their speed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measure import DATA, cpu_seconds, report
from models.fertility import cohort_glg
from models.fertility.cohort_schedules import by_cohort
from models.fertility.multistage import MultistageSettings
from models.fertility.protocol import FertilityData
from models.fertility.stage_study import study

_LAST_AGE = 44
_FIRST_YEARS = 25


def _rates(rows: pd.DataFrame, year: str, age: str, value: str) -> FertilityData:
    ages = rows[age].astype(str).str.rstrip("+-").astype(int)
    table = rows.assign(**{age: ages}).pivot(index=year, columns=age, values=value)
    table = table.reindex(columns=range(12, 56), fill_value=0)
    return FertilityData(table.index.to_numpy(), table.columns.to_numpy(), table.to_numpy(float))


def _hfd(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / name, sep=r"\s+", skiprows=2, na_values=".")


def _japan_by_order() -> list[FertilityData]:
    rows = pd.read_csv(DATA / "japan_more/fertility_rates_by_order.csv", dtype={"birth_order": str})
    return [_rates(order, "year", "age", "value") for _, order in rows.groupby("birth_order")]


def _cases() -> Iterator[tuple[str, int, float, float, float, bool, bool]]:
    for code, rows in _hfd("hfd/pooled_2014/asfrRR.txt.gz").dropna().groupby("Code"):
        data = _rates(rows, "Year", "Age", "ASFR")
        if (np.diff(data.years) > 1).any():
            continue
        for origin in data.years[_FIRST_YEARS - 1 :]:
            if origin % 5 or origin + _LAST_AGE - 35 > data.years[-1]:
                continue
            seen = FertilityData(
                data.years[data.years <= origin], data.ages, data.rates[data.years <= origin]
            )
            fit = cohort_glg.fit(seen, cohort_glg.CohortGlgSettings())
            future = fit.simulate(_LAST_AGE - 30, np.empty((0, 200)), np.random.default_rng(origin))
            slope = np.polyfit(np.arange(5), seen.rates[-5:], 1)[0]
            for age in (30, 35):
                ahead = np.arange(1, _LAST_AGE - age + 1)
                columns = age + ahead - data.ages[0]
                truth = by_cohort(data, np.array([origin - age]))[0, columns].sum()
                if np.isfinite(truth):
                    errors, last = future[ahead - 1, columns].sum(axis=0) - truth, seen.rates[-1, columns]
                    trend = np.maximum(last + slope[columns] * np.minimum(ahead, 5), 0).sum()
                    far, low, middle, high, top = np.quantile(errors, [0.025, 0.1, 0.5, 0.9, 0.975])
                    yield (
                        str(code),
                        age,
                        middle,
                        last.sum() - truth,
                        trend - truth,
                        low < 0 < high,
                        far < 0 < top,
                    )


def completion() -> None:
    cases = pd.DataFrame(_cases(), columns=["code", "age", "glg", "frozen", "trend", "in80", "in95"])
    print("| From age | Cohorts | Populations | `cohort-glg` | Frozen | Five-year | In 80% | In 95% |")
    for age, own in cases.groupby("age"):
        errors = " | ".join(
            f"{own[m].abs().mean():.3f} ({own[m].mean():+.3f})" for m in ("glg", "frozen", "trend")
        )
        inside = f"{own['in80'].mean():.0%} | {own['in95'].mean():.0%}"
        print(f"| {age} | {len(own)} | {own['code'].nunique()} | {errors} | {inside} |")


def first_from_second() -> None:
    first, second, *_ = _japan_by_order()
    print("| Waits | Stages | Cohorts | Mean age, years | Misplaced | Births per woman |")
    for waits, stages in (("independent", 1), ("independent", 2), ("age-dependent", 1), ("age-dependent", 3)):
        found = study(second, MultistageSettings.model_validate({"waits": waits, "stages": stages}), first)
        cohorts = next(each.cohort for each in found.parameters if each.name == "total_error")
        age, misplaced, total = (each.value for each in found.diagnostics)
        span = f"{len(cohorts)}, {cohorts[0]}-{cohorts[-1]}"
        print(f"| {waits} | {stages} | {span} | {age:+.2f} | {misplaced:.1%} | {total:+.2f} |")


def speed() -> None:
    data, orders = _rates(_hfd("japan/JPNasfrRR.txt"), "Year", "Age", "ASFR"), _japan_by_order()

    def run() -> None:
        fit = cohort_glg.fit(data, cohort_glg.CohortGlgSettings(), orders)
        fit.forecast(2100 - data.years[-1], np.empty((0, 1000)), np.random.default_rng(1))

    report("`cohort-glg`, Japan, fit and 1,000 paths to 2100", cpu_seconds(run, 3), 3)


if __name__ == "__main__":
    completion()
    first_from_second()
    speed()
