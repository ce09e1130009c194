"""Choices that live in the address bar, so that a link shows a colleague the same view."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import streamlit as st

T = TypeVar("T")


def pick(
    name: str,
    label: str,
    options: Sequence[T],
    shown: Callable[[T], str] = str,
    default: T | None = None,
    slider: bool = False,
) -> T:
    by_text = {str(option): option for option in options}
    # Streamlit clears the address and forgets widgets on a change of page; this key outlives both.
    kept = f"chosen {name}"
    wanted = (st.session_state.get(kept), st.query_params.get(name), str(default), str(options[0]))
    current = next(text for text in wanted if text in by_text)
    key = f"{name} {label}"
    st.session_state[key] = current

    def remember() -> None:
        st.session_state[kept] = st.session_state[key]

    widget: Any = st.select_slider if slider and len(options) > 1 else st.selectbox
    widget(label, list(by_text), format_func=lambda text: shown(by_text[text]), key=key, on_change=remember)
    st.session_state[kept] = st.query_params[name] = current
    return by_text[current]
