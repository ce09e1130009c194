"""What the pages read. Only `api` is used, so the analyst's login is enough."""

import pandas as pd

from db import bulk
from db.connection import Connection


def latest_releases(connection: Connection) -> pd.DataFrame:
    return bulk.frame(
        connection,
        """
        SELECT area, release_id, releases.as_of, published_at, role, run_id, model, coverage, pseudo_real_time
        FROM api.releases JOIN api.runs USING (run_id, area) WHERE is_latest ORDER BY area, run_id""",
    )


def quantiles(
    connection: Connection,
    run_id: int,
    indicator: str,
    age: int | None = None,
    nationality: str = "all",
) -> pd.DataFrame:
    """One indicator by year and sex, at one age or over all ages."""
    return bulk.frame(
        connection,
        "SELECT year, sex, q025, q10, q50, q90, q975 FROM api.quantiles "
        "WHERE run_id = %s AND indicator = %s AND age IS NOT DISTINCT FROM %s AND nationality = %s "
        "AND month IS NULL AND year IS NOT NULL AND birth_order IS NULL ORDER BY sex, year",
        [run_id, indicator, age, nationality],
    )


def pyramid(connection: Connection, run_id: int, year: int) -> pd.DataFrame:
    return bulk.frame(
        connection,
        "SELECT age, sex, q025, q10, q50, q90, q975 FROM api.quantiles "
        "WHERE run_id = %s AND indicator = 'population' AND year = %s AND age IS NOT NULL "
        "AND sex <> 'total' AND nationality = 'all' ORDER BY sex, age",
        [run_id, year],
    )


def observed(connection: Connection, area: str, indicator: str, age: int | None = None) -> pd.DataFrame:
    return bulk.frame(
        connection,
        "SELECT source, stage, year, sex, nationality, value FROM api.observed_indicators "
        "WHERE area = %s AND indicator = %s AND age IS NOT DISTINCT FROM %s ORDER BY sex, year",
        [area, indicator, age],
    )


def parameters(connection: Connection, run_id: int, name: str) -> pd.DataFrame:
    query = (
        "SELECT year, sex, age, value FROM api.parameters WHERE run_id = %s AND name = %s ORDER BY 1, 2, 3"
    )
    return bulk.frame(connection, query, [run_id, name])


def recent_runs(connection: Connection, limit: int) -> pd.DataFrame:
    return bulk.frame(
        connection,
        "SELECT run_id, model, area, status, as_of, started_at, "
        "extract(epoch FROM finished_at - started_at)::float8 AS seconds, error "
        "FROM api.runs ORDER BY run_id DESC LIMIT %s",
        [limit],
    )
