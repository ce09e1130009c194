"""The read-only analyst: a login that can read `api` and nothing else."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg import sql

from db import locks
from db.connection import Connection, connect, scalar, with_parts
from db.errors import StoreError

STATEMENT_TIMEOUT = "5min"


def role_name(connection: Connection) -> str:
    # Roles belong to the whole server, so each database gets its own.
    return f"{connection.info.dbname[:55]}_analyst"


def _password(connection: Connection) -> str | None:
    query = "SELECT password FROM store.logins JOIN pg_roles ON rolname = role WHERE role = %s"
    password: str | None = scalar(connection, query, [role_name(connection)])
    return password


def ensure_role(connection: Connection, regrant: bool) -> None:
    """Create the analyst if the owner may create roles. `regrant` extends it to newly migrated views."""
    if _password(connection) is not None and not regrant:
        return
    name = role_name(connection)
    role = sql.Identifier(name)
    try:
        with locks.held(connection, "schema"), connection.transaction():
            if _password(connection) is None:
                _create(connection, name)
            for grant in ("USAGE ON SCHEMA api", "SELECT ON ALL TABLES IN SCHEMA api"):
                connection.execute(sql.SQL(f"GRANT {grant} TO {{}}").format(role))
    except psycopg.errors.InsufficientPrivilege:
        return  # Everything else works without the role; `suikei sql` says how to get it.


def _create(connection: Connection, name: str) -> None:
    role, password = sql.Identifier(name), secrets.token_urlsafe(24)
    if not scalar(connection, "SELECT count(*) FROM pg_roles WHERE rolname = %s", [name]):
        connection.execute(sql.SQL("CREATE ROLE {}").format(role))
    # Hashed here, so that the server's log never sees it.
    hashed = connection.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256").decode()
    connection.execute(sql.SQL("ALTER ROLE {} LOGIN PASSWORD {}").format(role, hashed))
    defaults = {"default_transaction_read_only": "on", "statement_timeout": STATEMENT_TIMEOUT}
    for setting, value in {**defaults, "search_path": "api", "jit": "off"}.items():
        connection.execute(sql.SQL("ALTER ROLE {} SET {} = {}").format(role, sql.Identifier(setting), value))
    database = sql.Identifier(connection.info.dbname)
    connection.execute(sql.SQL("GRANT CONNECT ON DATABASE {} TO {}").format(database, role))
    connection.execute(sql.SQL("REVOKE TEMPORARY ON DATABASE {} FROM PUBLIC").format(database))
    connection.execute(
        "INSERT INTO store.logins VALUES (%s, %s) "
        "ON CONFLICT (role) DO UPDATE SET password = excluded.password",
        [name, password],
    )


def analyst_url(connection: Connection, url: str) -> str | None:
    password = _password(connection)
    if password is None:
        return None
    return with_parts(url, user=role_name(connection), password=password, dbname=connection.info.dbname)


@contextmanager
def query(url: str, text: str) -> Iterator[tuple[list[str], list[tuple[Any, ...]]]]:
    """Run one statement in a read-only transaction that is rolled back; yield column names and rows."""
    with connect(url) as connection, connection.transaction(force_rollback=True):
        connection.execute("SET TRANSACTION READ ONLY")
        connection.execute("SET LOCAL search_path = api")
        try:
            # A prepared statement is a single one, so the text cannot end the transaction and go on.
            cursor = connection.execute(text, prepare=True)
        except psycopg.Error as error:
            raise StoreError(
                f"The query failed: {str(error).strip()}\n"
                "Send one statement that reads the schema api; `suikei sql` alone lists its views."
            ) from None
        described = cursor.description
        yield [column.name for column in described or ()], cursor.fetchall() if described else []


def list_views(connection: Connection) -> list[tuple[str, str]]:
    return connection.execute(
        "SELECT 'api.' || relname, obj_description(oid, 'pg_class') FROM pg_class "
        "WHERE relnamespace = 'api'::regnamespace ORDER BY 1"
    ).fetchall()
