"""What every page is given."""

from dataclasses import dataclass

from db.connection import Connection
from service.config import Config
from service.presentation.scene import Scene
from service.presentation.texts import Words


@dataclass(frozen=True)
class Context:
    scene: Scene
    config: Config
    url: str
    """For work that outlives the page's own connection."""
    who: str | None
    """None for a visitor who may only read."""

    @property
    def words(self) -> Words:
        return self.scene.words

    @property
    def connection(self) -> Connection:
        return self.scene.connection
