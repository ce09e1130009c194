"""What every page is given."""

from dataclasses import dataclass

import pandas as pd

from db.connection import Connection
from service.presentation.texts import Words


@dataclass(frozen=True)
class Context:
    connection: Connection
    words: Words
    area: str
    release: pd.DataFrame
    """A row for each run of the area's latest release, read once, so that a page never mixes two."""

    def run(self, role: str) -> int | None:
        found = self.release.loc[self.release["role"] == role, "run_id"]
        return int(found.iloc[0]) if len(found) else None
