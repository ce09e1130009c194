"""What is loaded, what was revised, and the way in for new files."""

from datetime import date
from typing import Any

import pandas as pd
import streamlit as st

from db import observations, review
from db.pages import records
from service.areas import area_code
from service.errors import SuikeiError
from service.freshness import freshness
from service.presentation.provenance import file_name, named_files
from service.presentation.scene import Figure
from service.presentation.tables import Table, moment, table_of
from service.presentation.texts import Words
from service.readers.series import source_name
from ui.context import Context
from ui.display import heading, say, show
from ui.pickers import pick, show_section
from ui.queue import may_ask, outcome, submit

_FILES, _VALUES = 200, 500
_KEY = (
    "area",
    "series",
    "stage",
    "year",
    "month",
    "cohort",
    "sex",
    "age",
    "birth_order",
    "cause",
    "origin",
    "residence_status",
)


def _values(rows: pd.DataFrame, words: Words, *more: str) -> Table:
    """Observations, under those parts of their key that any of them uses."""
    used = [
        name
        for name in _KEY
        if name in rows and rows[name].notna().any() and not rows[name].isin(["total"]).all()
    ]
    figures = {
        name: [f"{value:,.9g}" if pd.notna(value) else "" for value in rows[name]]
        for name in ("previous", "expected", "value")
        if name in more
    }
    return table_of(words.named(rows).assign(**figures), words, [*used, *more])


def _coverage(context: Context) -> None:
    scene, words = context.scene, context.words
    feeds = [
        {
            "source": words(f"feed.{own.source}"),
            "latest": own.latest,
            "next_expected": own.next_expected,
            "status": words("fetch_failed" if own.error else "overdue" if own.overdue else "on_time"),
            "succeeded_at": own.succeeded_at and moment(own.succeeded_at),
        }
        for own in freshness(scene.connection, context.config)
    ]
    show(
        scene,
        Figure(
            words("title.freshness"),
            table_of(feeds, words, ["source", "latest", "next_expected", "status", "succeeded_at"]),
        ),
    )
    rows = [
        row
        | {
            "period": words.span(
                words.month(row["first_year"]), words.month(row["last_year"], row["last_month"] or 0)
            ),
            "detail": words.listed(words(name) for name in ("is_monthly", "by_age") if row[name]),
        }
        for row in observations.coverage(scene.connection, [scene.area])
    ]
    show(
        scene,
        Figure(
            words("title.coverage"),
            table_of(
                words.named(pd.DataFrame(rows)), words, ["series", "detail", "stage", "source", "period"]
            ),
        ),
    )


def _revisions(context: Context) -> None:
    scene, words = context.scene, context.words
    files = named_files(records.files(scene.connection, _FILES), words)
    revising = (
        files[(files["revised"] > 0) & ~files["is_withdrawn"].astype(bool)]
        .set_index("snapshot_id")["file"]
        .to_dict()
    )
    if revising:
        chosen = pick("snapshot", words("column.file"), list(revising), lambda own: f"{own}: {revising[own]}")
        rows = records.revisions(scene.connection, int(str(chosen)), _VALUES)
        show(
            scene,
            Figure(
                words("title.revisions"),
                _values(rows, words, "previous", "value"),
                note=words("at_most", count=_VALUES),
            ),
        )
    else:
        say(words("no_revisions"), "caption")
    files = files.assign(status=[words("withdrawn") * own for own in files["is_withdrawn"]])
    columns = [
        "snapshot_id",
        "file",
        "released_on",
        "imported_at",
        "imported_by",
        "added",
        "revised",
        "status",
    ]
    show(scene, Figure(words("title.files"), table_of(files, words, columns, {"added": 0, "revised": 0})))


def _report(context: Context, key: str, result: dict[str, Any]) -> None:
    words = context.words
    say(words(key, **result) if result["layout"] else words("already_imported", **result), "notice")
    if result["changes"]:
        rows = pd.DataFrame(result["changes"])
        rows = rows.assign(effect=[words(f"effect.{effect}") for effect in rows["effect"]])
        show(
            context.scene,
            Figure(
                words("title.changes"),
                _values(rows.head(_VALUES), words, "effect", "previous", "value"),
                note=words("changes_note"),
            ),
        )
    if result["notes"]:
        say("\n".join(result["notes"]), "caption")


def _hints(words: Words, area: str, source: str, released: date | None) -> dict[str, Any]:
    try:
        return {
            "area": area_code(area) if area else None,
            "source": source_name(source) if source else None,
            "released": released and str(released),
        }
    except ValueError:
        raise SuikeiError(words("wrong_hints")) from None


def _upload(context: Context) -> None:
    words = context.words
    if not may_ask(context):
        return
    with st.form("upload"):
        file, columns = st.file_uploader(words("upload_file")), st.columns(3)
        area, source = (
            columns[0].text_input(words("upload_area")),
            columns[1].text_input(words("upload_source")),
        )
        released = columns[2].date_input(words("upload_released"), None, date(1900, 1, 1), "today")
        if st.form_submit_button(words("preview"), type="primary") and file:
            submit(
                context,
                "upload",
                "preview",
                {"name": file.name, **_hints(words, area.strip(), source.strip(), released)},
                file.getvalue(),
            )
    if not (done := outcome(context, "upload")):
        return
    is_preview = done["kind"] == "preview"
    _report(context, "would_import" if is_preview else "imported", done["result"])
    if is_preview and done["result"]["layout"] and st.button(words("confirm_import"), type="primary"):
        submit(context, "upload", "import", {"preview": done["request_id"]})
        st.rerun()


def _held(context: Context) -> None:
    words = context.words
    if outcome(context, "decision"):
        say(words("decided"), "notice")
    rows = review.held(context.connection)
    if rows.empty:
        say(words("none_held"))
        return
    names = dict(zip(rows["snapshot_id"].tolist(), map(file_name, rows["origin_of_file"]), strict=True))
    chosen = pick("snapshot", words("column.file"), list(names), lambda own: f"{own}: {names[own]}")
    rows = rows[rows["snapshot_id"] == chosen]
    show(
        context.scene,
        Figure(
            words("title.held", count=len(rows)),
            _values(rows.head(_VALUES), words, "value_id", "expected", "value"),
            note=words("held_note"),
        ),
    )
    if not may_ask(context):
        return
    with st.form(f"decision {chosen}"):
        heading(words("title.decide"))
        values = st.multiselect(
            words("column.value_id"), rows["value_id"].head(_VALUES).tolist(), placeholder=words("all_held")
        )
        given = {
            "snapshot_id": chosen,
            "values": values,
            "reason": st.text_input(words("reason"), max_chars=500),
        }
        with st.container(horizontal=True):
            pressed = [
                kind for kind in ("accept", "withdraw") if st.form_submit_button(words(f"decide.{kind}"))
            ]
    if pressed:
        submit(context, "decision", pressed[0], given)
        st.rerun()


def show_page(context: Context) -> None:
    show_section(context, {"coverage": _coverage, "revisions": _revisions, "upload": _upload, "held": _held})
