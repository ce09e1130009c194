"""The projected population by age and sex."""

import streamlit as st

from db import pages
from service.presentation import charts
from service.presentation.units import unit_of
from ui.context import Context
from ui.pickers import pick


def show(context: Context) -> None:
    words, run_id = context.words, context.run("projection")
    st.subheader(words("indicator.pyramid"))
    if run_id is None:
        st.info(words("not_yet"))
        return
    years = sorted(set(pages.quantiles(context.connection, run_id, "population")["year"].astype(int)))
    year = pick("year", words("year"), years, default=2050, slider=True)
    rows = pages.pyramid(context.connection, run_id, year)
    st.altair_chart(charts.pyramid(rows, unit_of("pyramid", words), words), width="stretch")
    st.caption(f"{words('pyramid_legend')} {words('run_line', run=run_id)}")
