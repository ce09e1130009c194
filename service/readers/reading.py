"""What a reader is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from service.readers.document import Document


@dataclass(frozen=True)
class Hints:
    """What the importer knows about a file beyond its content."""

    area: str | None = None
    source: str | None = None


@dataclass
class Reading:
    layout: str
    citation: str
    rows: pd.DataFrame
    """Observation columns, with `place` and `line`. `service.readers.checks` fills in those left out."""
    released_on: date | None = None
    notes: list[str] = field(default_factory=list)


Reader = Callable[[Document, Hints], Reading | None]
"""Returns None for a file that is not its own."""
