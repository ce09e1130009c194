"""Whatever needs a person."""

from dataclasses import dataclass

from db import events, review
from db.connection import Connection
from service.config import Config
from service.freshness import freshness


@dataclass(frozen=True)
class Concern:
    kind: str
    """overdue, fetch_failed, held, rejected, missing or failure."""
    subject: str
    message: str


def concerns(connection: Connection, config: Config) -> list[Concern]:
    found = []
    for source in freshness(connection, config):
        if source.overdue:
            message = f"{source.source} was expected on {source.next_expected}. Import its next release."
            found.append(Concern("overdue", source.source, message))
        if source.error:
            found.append(Concern("fetch_failed", source.source, source.error))
    if held := len(review.held(connection)):
        found.append(Concern("held", str(held), f"{held:,} values are held. `suikei review` lists them."))
    for event in events.last_by_subject(connection):
        is_cleared = (
            event["kind"] == "rejected"
            and not (config.inbox / "rejected" / event["subject"].split("/")[-1]).exists()
        )
        if event["kind"] in ("rejected", "missing", "failure") and not is_cleared:
            found.append(Concern(event["kind"], event["subject"], event["message"]))
    return found
