"""What a fit says about itself."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Parameter:
    """One value, or a vector or table with index arrays that broadcast against it. NaN is left out."""

    name: str
    value: Any
    sex: str = "total"
    age: Any = None
    year: Any = None
    cohort: Any = None
    birth_order: Any = None
    area: str | None = None
    """Only where it differs from the run's."""
    month: Any = None
    term: Any = None
    """A label, for an index that is none of the above."""


@dataclass(frozen=True)
class Diagnostic:
    name: str
    value: float
    sex: str = "total"


@dataclass
class FitReport:
    parameters: list[Parameter] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Fallbacks and assumptions that a reader of the results should know."""

    def value(self, name: str, sex: str | None = None) -> Any:
        """A parameter's or a diagnostic's."""
        items: list[Parameter | Diagnostic] = [*self.diagnostics, *self.parameters]
        return next(item.value for item in items if item.name == name and sex in (None, item.sex))

    def extend(self, other: "FitReport") -> None:
        self.parameters += other.parameters
        self.diagnostics += other.diagnostics
        self.notes += [note for note in other.notes if note not in self.notes]
