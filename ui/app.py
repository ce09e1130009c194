"""The frame around every page: language, area and navigation."""

from functools import partial

import streamlit as st

from db import pages
from db.connection import connect
from db.errors import DatabaseError, StoreError
from service.areas import DEMO
from service.config import load_config
from service.presentation.texts import LANGUAGES, Words
from ui.context import Context
from ui.pickers import pick
from ui.views import overview, population, runs

_VIEWS = {"overview": overview.show, "population": population.show, "runs": runs.show}


def _show(name: str, words: Words) -> None:
    config = load_config()
    assert config.database_url
    st.title(words(f"page.{name}"))
    try:
        with connect(config.database_url.get_secret_value()) as connection:
            releases = pages.latest_releases(connection)
            areas = sorted(set(releases["area"]), key=lambda area: (area != "JPN", area))
            with st.sidebar:
                area = pick("area", words("area"), areas, words.area) if areas else ""
            if config.demo or area.startswith(DEMO):
                st.warning(words("synthetic"))
            if not areas and name != "runs":
                st.info(words("empty_store"))
                st.code(str(config.inbox), language=None)
                return
            _VIEWS[name](Context(connection, words, area, releases[releases["area"] == area]))
    except (StoreError, DatabaseError):
        st.error(words("no_database"))


def main() -> None:
    st.set_page_config(page_title="Suikei", layout="wide")
    preferred = "ja" if (st.context.locale or "ja").startswith("ja") else "en"
    with st.sidebar:
        words = Words(pick("lang", "言語 / Language", list(LANGUAGES), LANGUAGES.__getitem__, preferred))
    st.navigation(
        [st.Page(partial(_show, name, words), title=words(f"page.{name}"), url_path=name) for name in _VIEWS]
    ).run()


main()
