"""Whatever needs a person."""

import shutil
from dataclasses import dataclass

from db import events, review
from db.connection import Connection
from service.config import Config
from service.freshness import freshness

_LEAST_FREE_BYTES = 1 << 30


@dataclass(frozen=True)
class Concern:
    kind: str
    """overdue, fetch_failed, held, rejected, missing, failure, webhook, disk or database."""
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
    if config.webhook_url and (error := events.last_delivery_error(connection)):
        found.append(Concern("webhook", "", error))
    if (free := shutil.disk_usage(config.home).free) < _LEAST_FREE_BYTES:
        found.append(
            Concern("disk", "", f"Only {free >> 20} MB of disk are free. Make room, or see `suikei prune`.")
        )
    return found
