import psycopg
import pytest

from db.connection import connect


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT * FROM store.logins",
        "SELECT * FROM store.statements",
        "DELETE FROM store.parameters",
        "CREATE TABLE public.mine (n int)",
        "CREATE TEMPORARY TABLE mine (n int)",
        "DROP VIEW api.runs",
    ],
)
def test_the_analyst_can_read_api_and_nothing_else(site, statement):
    with site.store() as store, connect(store.url_of("analyst")) as analyst:
        assert analyst.execute("SELECT count(*) FROM api.observations_as_of(current_date)").fetchone() == (0,)
        analyst.execute("SET default_transaction_read_only = off")
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            analyst.execute(statement)
