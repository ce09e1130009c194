"""The logins beside the owner's: the analyst reads `api`, and the pages read results and queue requests."""

import secrets
from typing import Literal

import psycopg
from psycopg import sql

from db import locks
from db.connection import Connection, scalar, with_parts

Kind = Literal["analyst", "pages"]

STATEMENT_TIMEOUT = "5min"
_READ_API = ("GRANT USAGE ON SCHEMA api TO {role}", "GRANT SELECT ON ALL TABLES IN SCHEMA api TO {role}")
_GRANTS: dict[Kind, tuple[str, ...]] = {
    "analyst": _READ_API,
    "pages": (
        *_READ_API,
        "GRANT USAGE ON SCHEMA store TO {role}",
        "GRANT SELECT ON ALL TABLES IN SCHEMA store TO {role}",
        "REVOKE SELECT ON store.logins FROM {role}",
        "GRANT INSERT (kind, area, arguments, content, requested_by) ON store.requests TO {role}",
    ),
}
_EVERYONE = (
    "GRANT CONNECT ON DATABASE {database} TO {role}",
    "REVOKE TEMPORARY ON DATABASE {database} FROM PUBLIC",
)


def role_name(connection: Connection, kind: Kind) -> str:
    # Roles belong to the whole server, so each database gets its own.
    return f"{connection.info.dbname[:55]}_{kind}"


def _password(connection: Connection, kind: Kind) -> str | None:
    query = "SELECT password FROM store.logins JOIN pg_roles ON rolname = role WHERE role = %s"
    password: str | None = scalar(connection, query, [role_name(connection, kind)])
    return password


def ensure_roles(connection: Connection, regrant: bool) -> None:
    """Create both, if the owner may create roles. `regrant` extends them to newly migrated views."""
    for kind, grants in _GRANTS.items():
        if _password(connection, kind) is not None and not regrant:
            continue
        name = role_name(connection, kind)
        names = {"role": sql.Identifier(name), "database": sql.Identifier(connection.info.dbname)}
        try:
            with locks.held(connection, "schema"), connection.transaction():
                if _password(connection, kind) is None:
                    connection.execute(
                        "INSERT INTO store.logins VALUES (%s, %s) "
                        "ON CONFLICT (role) DO UPDATE SET password = excluded.password",
                        [name, give_login(connection, name, read_only=kind == "analyst")],
                    )
                for grant in (*_EVERYONE, *grants):
                    connection.execute(sql.SQL(grant).format(**names))
        except psycopg.errors.InsufficientPrivilege:
            return  # Everything else works without the roles; `suikei sql` says how to get them.


def exists(connection: Connection, name: str) -> bool:
    return bool(scalar(connection, "SELECT count(*) FROM pg_roles WHERE rolname = %s", [name]))


def give_login(connection: Connection, name: str, read_only: bool) -> str:
    """Create the role if it is new, and return its new password."""
    role, password = sql.Identifier(name), secrets.token_urlsafe(24)
    if not exists(connection, name):
        connection.execute(sql.SQL("CREATE ROLE {}").format(role))
    # Hashed here, so that the server's log never sees it.
    hashed = connection.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256").decode()
    connection.execute(sql.SQL("ALTER ROLE {} LOGIN PASSWORD {}").format(role, hashed))
    defaults = {
        "default_transaction_read_only": "on" if read_only else "off",
        "statement_timeout": STATEMENT_TIMEOUT,
        "search_path": "api",
        "jit": "off",
    }
    for setting, value in defaults.items():
        connection.execute(sql.SQL("ALTER ROLE {} SET {} = {}").format(role, sql.Identifier(setting), value))
    return password


def url_of(connection: Connection, url: str, kind: Kind) -> str | None:
    password = _password(connection, kind)
    if password is None:
        return None
    return with_parts(url, user=role_name(connection, kind), password=password, dbname=connection.info.dbname)
