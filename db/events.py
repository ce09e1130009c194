"""A record of what happened while nobody watched."""

from typing import Any

from db.connection import Connection, records


def record(connection: Connection, kind: str, subject: str, message: str) -> None:
    """Record an event, unless it only repeats the last one about its subject."""
    connection.execute(
        """
        INSERT INTO store.events (kind, subject, message)
        SELECT %(kind)s, %(subject)s, %(message)s
        EXCEPT (
            SELECT kind, subject, message FROM store.events
            WHERE subject = %(subject)s ORDER BY event_id DESC LIMIT 1
        )""",
        {"kind": kind, "subject": subject, "message": message},
    )


def last_by_subject(connection: Connection) -> list[dict[str, Any]]:
    return records(
        connection,
        "SELECT DISTINCT ON (subject) happened_at, kind, subject, message FROM store.events "
        "ORDER BY subject, event_id DESC",
    )
