"""Every word that a reader sees, in Japanese and English."""

import tomllib
from dataclasses import dataclass
from importlib import resources
from typing import Any

from service.areas import REGIONS

LANGUAGES = {"ja": "日本語", "en": "English"}


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, list[str]]:
    flat: dict[str, list[str]] = {}
    for key, value in table.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


TEXTS = _flattened(tomllib.loads((resources.files(__package__) / "texts.toml").read_text(encoding="utf-8")))


@dataclass(frozen=True)
class Words:
    language: str

    @property
    def _place(self) -> int:
        return list(LANGUAGES).index(self.language)

    def __call__(self, key: str, /, **values: Any) -> str:
        return TEXTS[key][self._place].format(**values)

    def name(self, group: str, key: str) -> str:
        """For names that users may add to, such as areas: an unknown one is shown as they wrote it."""
        return self(f"{group}.{key}") if f"{group}.{key}" in TEXTS else key

    def area(self, code: str) -> str:
        return REGIONS[code][self._place] if code in REGIONS else self.name("areas", code)
