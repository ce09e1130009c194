"""Chart specifications. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from typing import Any

import altair as alt
import pandas as pd

from service.presentation.texts import Words
from service.presentation.units import Unit

BLUE, ORANGE = "#0072B2", "#D55E00"
_SEX_COLOURS = {"female": ORANGE, "male": BLUE, "total": BLUE}
_LEVELS = ["q025", "q10", "q50", "q90", "q975"]


def _by_sex(rows: pd.DataFrame, words: Words) -> alt.Color:
    sexes = sorted(rows["sex"].unique())
    scale = alt.Scale(domain=[words(f"sexes.{sex}") for sex in sexes], range=[_SEX_COLOURS[s] for s in sexes])
    legend = alt.Legend(title=None, orient="top", symbolOpacity=1) if len(sexes) > 1 else None
    return alt.Color("label:N", scale=scale, legend=legend)


def _shown(rows: pd.DataFrame, columns: list[str], unit: Unit, words: Words) -> pd.DataFrame:
    labels = [words(f"sexes.{sex}") for sex in rows["sex"]]
    return rows.assign(label=labels, **{name: rows[name] * unit.factor for name in columns})


def _tooltip(first: alt.Tooltip, unit: Unit, words: Words) -> list[alt.Tooltip]:
    titles = ["2.5%", "10%", words("median"), "90%", "97.5%"]
    return [first] + [
        alt.Tooltip(f"{level}:Q", title=title, format=f",.{unit.decimals}f")
        for level, title in zip(_LEVELS, titles, strict=True)
    ]


def fan(forecast: pd.DataFrame, observed: pd.DataFrame, unit: Unit, words: Words) -> Any:
    year = alt.X("year:Q", title=None, axis=alt.Axis(format="d"), scale=alt.Scale(nice=False))
    colour = _by_sex(forecast, words)

    def value(column: str) -> alt.Y:
        return alt.Y(f"{column}:Q", title=unit.label, scale=alt.Scale(zero=False))

    future = alt.Chart(_shown(forecast, _LEVELS, unit, words)).encode(year, color=colour)
    tooltip = _tooltip(alt.Tooltip("year:Q", title=words("year"), format="d"), unit, words)
    past = alt.Chart(_shown(observed, ["value"], unit, words)).encode(year, value("value"), color=colour)
    return alt.layer(
        future.mark_area(opacity=0.15).encode(value("q025"), y2="q975"),
        future.mark_area(opacity=0.25).encode(value("q10"), y2="q90"),
        future.mark_line().encode(value("q50"), tooltip=tooltip),
        past.mark_circle(size=14, opacity=1),
    ).properties(height=280)


def pyramid(rows: pd.DataFrame, unit: Unit, words: Words) -> Any:
    shown = _shown(rows, _LEVELS, unit, words)
    side = shown["sex"].map({"male": -1, "female": 1})
    shown = shown.assign(**{f"x{level}": side * shown[level] for level in _LEVELS})
    shown = shown.assign(top=shown["age"] + 1, middle=shown["age"] + 0.5, zero=0)
    reach = 1.05 * shown["q90"].max()
    axis = alt.Axis(labelExpr="format(abs(datum.value), ',')")
    count = alt.X("xq50:Q", title=unit.label, axis=axis, scale=alt.Scale(domain=[-reach, reach]))
    age = alt.Y("age:Q", title=words("age"), scale=alt.Scale(nice=False))
    tooltip = _tooltip(alt.Tooltip("age:Q", title=words("age")), unit, words)
    chart = alt.Chart(shown)
    return alt.layer(
        chart.mark_rect(opacity=0.6).encode(
            count, age, _by_sex(rows, words), x2="zero", y2="top", tooltip=tooltip
        ),
        chart.mark_rule(color="#333333").encode(x="xq10:Q", x2="xq90", y="middle:Q"),
    ).properties(height=520)
