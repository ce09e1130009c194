"""Commands that only look."""

import csv
import json
import logging
import sys
from collections.abc import Sequence
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any
from urllib.parse import quote

import typer
from rich.cells import cell_len

from db import analyst, events, releases
from db.connection import parts_of
from service.commands.options import store_of
from service.store import Store

log = logging.getLogger("suikei")


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    context: typer.Context,
    query: Annotated[str | None, typer.Argument()] = None,
    output: Annotated[Format, typer.Option("--format")] = Format.table,
) -> None:
    """Run a query as the read-only analyst; with no query, say how to connect."""
    with store_of(context) as store:
        url = store.analyst_url()
        if url is None:
            log.warning(
                "There is no analyst login, as the database's owner may not create roles; queries run as the "
                "owner, read-only. To get one, have an administrator run ALTER ROLE <owner> CREATEROLE."
            )
        if query is None:
            _print_connection(store, url)
            return
        with analyst.query(url or store.url, query) as (names, rows):
            _print_rows(names, rows, output)


def _print_rows(names: list[str], rows: Sequence[Sequence[Any]], output: Format) -> None:
    if output == Format.json:
        found = [dict(zip(names, row, strict=True)) for row in rows]
        print(
            json.dumps(
                found, ensure_ascii=False, default=lambda v: float(v) if isinstance(v, Decimal) else str(v)
            )
        )
        return
    texts = [names, *([_text(value) for value in row] for row in rows)]
    if output == Format.csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows(texts)
        return
    widths = [max(cell_len(row[place]) for row in texts) for place in range(len(names))]
    for row in [names, ["-" * width for width in widths], *texts[1:]]:
        print(
            "  ".join(
                text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)
            ).rstrip()
        )


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False, default=str)
    return "" if value is None else str(value)


def _print_connection(store: Store, url: str | None) -> None:
    if url:
        parts = {"host": "localhost", "port": 5432} | parts_of(url)
        user, password, host, name = (
            quote(str(parts[key]), safe="") for key in ("user", "password", "host", "dbname")
        )
        print(f"Read-only login:\n  postgresql://{user}:{password}@{host}:{parts['port']}/{name}")
    if store.server:
        print("The embedded server answers while `suikei up` or `suikei serve` is running.")
    with store.connect() as connection:
        for name, comment in analyst.list_views(connection):
            print(f"  {name:26} {comment}")


def status(context: typer.Context) -> None:
    """Show each area's latest release, and whatever needs attention."""
    from db import observations, review
    from service.freshness import freshness

    with store_of(context) as store, store.connect() as connection:
        print(f"Home:  {store.config.home}\nInbox: {store.config.inbox}")
        print(f"Areas with data: {len(observations.areas(connection))}")
        for area in releases.areas(connection):
            release = releases.latest(connection, area)
            assert release
            members = ", ".join(f"{role} {run_id}" for role, run_id in release.runs.items())
            print(f"{area}: release {release.release_id}, as of {release.as_of} (runs: {members})")
            for row in observations.coverage(connection, area):
                print("  {series:22}{source:12}{stage:16}{first_year} to {last_period}".format(**row))
        for source in freshness(connection, store.config):
            print(source)
        if held := len(review.held(connection)):
            print(f"Needs attention: {held:,} values are held. `suikei review` lists them.")
        for event in events.last_by_subject(connection):
            if event["kind"] in ("rejected", "missing", "failure"):
                print(f"Needs attention since {event['happened_at']:%Y-%m-%d %H:%M}: {event['message']}")
