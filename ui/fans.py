"""A forecast beside its history."""

import pandas as pd
import streamlit as st

from db import pages
from service.presentation import charts
from service.presentation.units import unit_of
from service.sources import ranked
from ui.context import Context

_YEARS_OF_HISTORY = 45


def _history(context: Context, indicator: str, age: int | None, forecast: pd.DataFrame) -> pd.DataFrame:
    rows = pages.observed(context.connection, context.area, indicator, age)
    rows = rows[rows["sex"].isin(forecast["sex"]) & (rows["stage"] == "final")]
    rows = rows[rows["year"] >= forecast["year"].min() - _YEARS_OF_HISTORY]
    if indicator.startswith(("population", "share")):
        rows = rows[rows["nationality"] == "all"]
    preferred: pd.DataFrame = rows[rows["source"].isin(ranked(rows["source"])[:1])]
    return preferred


def show_fan(context: Context, role: str, indicator: str) -> None:
    words, run_id = context.words, context.run(role)
    st.subheader(words(f"indicator.{indicator}"))
    if run_id is None:
        st.info(words("not_yet"))
        return
    age = 0 if indicator == "life_expectancy" else None
    forecast = pages.quantiles(context.connection, run_id, indicator, age)
    if (forecast["sex"] == "total").any():
        forecast = forecast[forecast["sex"] == "total"]
    observed = _history(context, indicator, age, forecast)
    st.altair_chart(charts.fan(forecast, observed, unit_of(indicator, words), words), width="stretch")
    st.caption(f"{words('fan_legend')} {words('run_line', run=run_id)}")
