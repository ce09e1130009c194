"""The list of runs."""

import streamlit as st

from db import pages
from ui.context import Context

_SHOWN = 200


def show(context: Context) -> None:
    words, runs = context.words, pages.recent_runs(context.connection, _SHOWN)
    runs = runs.assign(
        model=[words.name("model", name) for name in runs["model"]],
        area=runs["area"].map(words.area),
        status=[words(f"status.{status}") for status in runs["status"]],
        started_at=[f"{moment:%Y-%m-%d %H:%M %Z}" for moment in runs["started_at"]],
        seconds=runs["seconds"].round(1),
        error=runs["error"].fillna(""),
    )
    st.dataframe(runs.rename(columns=lambda name: words(f"column.{name}")), hide_index=True)
