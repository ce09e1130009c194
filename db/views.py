"""The schema `api`, and the private function that derives versions from statements."""

from dataclasses import dataclass

from db.vocabulary import CELL_KEY, STATISTICS

_CELL = ", ".join(CELL_KEY)

# A statement that repeats the one before it is no new version. Only release dates order statements,
# so the order of loading cannot matter, short of two releases on one day.
VERSIONS = f"""
CREATE FUNCTION store.versions(wanted integer)
RETURNS TABLE (
    statement_id bigint, snapshot_id integer, year smallint, month smallint, day smallint,
    period_years smallint, cohort smallint, age smallint, age_width smallint, value double precision,
    version integer, released_on date, available_on date, superseded_on date
)
LANGUAGE sql STABLE SECURITY DEFINER
BEGIN ATOMIC
    SELECT statement_id, snapshot_id, {_CELL}, value,
        (row_number() OVER cell)::integer, released_on,
        CASE WHEN previous IS NULL THEN least(released_on, calendar_on) ELSE released_on END,
        lead(released_on) OVER cell
    FROM (
        SELECT t.*, n.released_on,
            lag(value) OVER (PARTITION BY {_CELL} ORDER BY n.released_on, snapshot_id) AS previous
        FROM store.statements t JOIN store.snapshots n USING (snapshot_id)
        WHERE t.series_id = wanted
    ) stated
    WHERE previous IS DISTINCT FROM value
    WINDOW cell AS (PARTITION BY {_CELL} ORDER BY released_on, snapshot_id);
END"""


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: str
    """Names separated by spaces; `db.columns` has each one's comment."""
    source: str
    """A query that yields at least those columns."""


_OBSERVATION = (
    "area source series stage year month period_years reference_date cohort sex age age_width birth_order "
    "birth_order_open nationality cause origin residence_status value available_on snapshot_id"
)
_ALL_VERSIONS = """
    SELECT *, make_date(year, month, day) AS reference_date
    FROM store.series s CROSS JOIN LATERAL store.versions(s.series_id)"""
_QUANTILE = "run_id area indicator year month cohort sex age age_width birth_order nationality " + " ".join(
    STATISTICS
)
_LATEST = """
    SELECT DISTINCT ON (area) release_id FROM store.releases ORDER BY area, as_of DESC, release_id DESC"""

VIEWS = (
    View(
        "snapshots",
        "Every imported file.",
        "snapshot_id origin_of_file reader citation released_on imported_at sha256 size_bytes",
        """
    SELECT *, origin AS origin_of_file, octet_length(content) AS size_bytes
    FROM store.snapshots JOIN store.files USING (sha256)""",
    ),
    View(
        "observations",
        "The current value of every observation.",
        _OBSERVATION,
        f"{_ALL_VERSIONS} WHERE superseded_on IS NULL",
    ),
    View(
        "observation_history",
        "Every version of every observation.",
        f"{_OBSERVATION} version superseded_on",
        _ALL_VERSIONS,
    ),
    View(
        "observed_indicators",
        "Rates, life expectancy and age shares derived from the current observations, by source.",
        "area source indicator stage year sex age age_width nationality value",
        """
    SELECT * FROM store.observed_indicators,
        unnest(years, ages, age_widths, figures) AS cell (year, age, age_width, value)""",
    ),
    View(
        "runs",
        "Every run of a model.",
        "run_id model area scenario status as_of seed settings code_version started_at finished_at error "
        "coverage pseudo_real_time notes parent_run_ids snapshot_ids",
        """
    SELECT *, ARRAY(SELECT parent_id FROM store.run_parents p WHERE p.run_id = r.run_id ORDER BY 1)
        AS parent_run_ids
    FROM store.runs r""",
    ),
    View(
        "parameters",
        "Fitted parameters, by run.",
        "run_id area name sex age year cohort birth_order value",
        "SELECT * FROM store.parameters",
    ),
    View(
        "diagnostics",
        "Measures of each run's fit.",
        "run_id name sex value",
        "SELECT * FROM store.diagnostics",
    ),
    View(
        "releases",
        "Every published release, a row for each of its runs.",
        "release_id area as_of published_at is_latest role run_id indicators",
        f"""
    SELECT *, release_id IN ({_LATEST}) AS is_latest
    FROM store.releases JOIN store.release_runs USING (release_id)""",
    ),
    View(
        "quantiles",
        "Every run's results. Quantiles do not add up: sum api.trajectories instead.",
        _QUANTILE,
        "SELECT * FROM store.outputs JOIN store.quantiles USING (output_id)",
    ),
    View(
        "latest_quantiles",
        "The baseline of each area's latest release, one row per key.",
        f"{_QUANTILE} release_id",
        f"""
    SELECT * FROM ({_LATEST}) latest
    JOIN store.release_runs USING (release_id)
    JOIN store.outputs USING (run_id)
    JOIN store.quantiles USING (output_id)
    WHERE indicator = ANY (indicators)""",
    ),
    View(
        "trajectories",
        "Every draw of every run. It is very large: always name the run and the indicator.",
        "run_id area indicator year month cohort sex age age_width birth_order nationality draw value",
        """
    SELECT run_id, area, indicator, year, month, cohort, sex, age, age_width, birth_order, nationality,
        draw::integer, value::double precision
    FROM store.outputs JOIN store.trajectories USING (output_id),
        unnest(draws) WITH ORDINALITY AS d (value, draw)
    UNION ALL
    SELECT run_id, area, indicator, year, month, cohort, sex, age, age_width, birth_order, nationality,
        draw::integer, value
    FROM store.outputs o
    JOIN store.trajectories t ON t.output_id = o.parts[1],
    LATERAL (
        SELECT draw, sum(value::double precision) AS value
        FROM store.trajectories p, unnest(p.draws) WITH ORDINALITY AS d (value, draw)
        WHERE p.output_id = ANY (o.parts) AND p.year = t.year AND p.month IS NULL AND p.cohort IS NULL
            AND p.age = t.age
        GROUP BY draw
    ) summed""",
    ),
)

FUNCTIONS = (
    f"""
CREATE FUNCTION api.observations_as_of(as_of date) RETURNS SETOF api.observations
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT {", ".join(_OBSERVATION.split())}
    FROM api.observation_history
    WHERE available_on <= as_of AND (superseded_on IS NULL OR superseded_on > as_of);
END""",
    "COMMENT ON FUNCTION api.observations_as_of(date) IS 'Observations as they stood on a day.'",
)
