"""Bring a database to this version's schema."""

from db import locks
from db.connection import Connection, connect, scalar
from db.errors import StoreError

# Named here so that an up-to-date store opens without loading Alembic.
REVISIONS = ("0001",)


def _revision(connection: Connection) -> str | None:
    if scalar(connection, "SELECT to_regclass('store.alembic_version')") is None:
        return None
    revision: str | None = scalar(connection, "SELECT max(version_num) FROM store.alembic_version")
    return revision


def migrate(connection: Connection, url: str) -> bool:
    """Return whether anything had to change."""
    if connection.info.server_version < 150000:
        raise StoreError("Suikei needs PostgreSQL 15 or later. Point SUIKEI_DATABASE_URL at a newer server.")
    if _revision(connection) == REVISIONS[-1]:
        return False
    if connection.info.parameter_status("server_encoding") != "UTF8":
        raise StoreError("The database is not UTF-8. Create it with ENCODING 'UTF8' TEMPLATE template0.")
    with locks.held(connection, "schema"):
        found = _revision(connection)
        if found is not None and found not in REVISIONS:
            raise StoreError(
                f"This store was written by a newer Suikei (schema {found}; this one knows {REVISIONS[-1]}). "
                "Nothing was changed. Upgrade Suikei to open it."
            )
        _upgrade(url)
    return True


def _upgrade(url: str) -> None:
    import sqlalchemy
    from alembic import command
    from alembic.config import Config

    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: connect(url, autocommit=False), poolclass=sqlalchemy.NullPool
    )
    config = Config()
    config.set_main_option("script_location", "migrations:")
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE SCHEMA IF NOT EXISTS store")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
