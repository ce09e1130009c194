"""This year's TFR, and the headline projections."""

import streamlit as st

from db import pages
from service.presentation.units import unit_of
from ui.context import Context
from ui.fans import show_fan

_HEADLINES = (
    ("fertility", "tfr"),
    ("mortality", "life_expectancy"),
    ("projection", "population"),
    ("projection", "share_65_plus"),
)


def show(context: Context) -> None:
    words, first = context.words, context.release.iloc[0]
    st.caption(words("release_line", release=first["release_id"], as_of=first["as_of"]))
    if context.release["pseudo_real_time"].any():
        st.caption(words("pseudo_real_time"))
    if run_id := context.run("nowcast"):
        _nowcast(context, run_id)
    for row in (_HEADLINES[:2], _HEADLINES[2:]):
        for column, (role, indicator) in zip(st.columns(2), row, strict=True):
            with column:
                show_fan(context, role, indicator)


def _nowcast(context: Context, run_id: int) -> None:
    words, unit = context.words, unit_of("tfr", context.words)
    estimates = pages.quantiles(context.connection, run_id, "tfr").set_index("year").iloc[:-3:-1]
    months = pages.parameters(context.connection, run_id, "months_known").set_index("year")["value"]
    for column, year in zip(st.columns(2), estimates.index, strict=False):
        figures = {level: unit.format(value) for level, value in estimates.loc[year].drop("sex").items()}
        with column.container(border=True):
            st.metric(words("tfr_of_year", year=int(year)), figures["q50"])
            st.text(words("interval_line", **figures))
            st.caption(words("months_known", months=int(months[year])))
    st.caption(words("tfr_basis"))
