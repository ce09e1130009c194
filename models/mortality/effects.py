"""Normal equations for effects by age, year and cohort, summed without building a design matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from models.arrays import Floats, Ints

Axis = Literal["age", "year", "cohort"]
Effect = tuple[Axis, Any]
"""A parameter for each place along the axis, and what it is multiplied by in each cell."""


@dataclass(frozen=True)
class Lexis:
    """The cells of a table [year, age]. Cohorts are numbered from the oldest."""

    places: dict[Axis, Ints]
    sizes: dict[Axis, int]

    @classmethod
    def of(cls, years: int, ages: int) -> "Lexis":
        year, age = np.indices((years, ages))
        places: dict[Axis, Ints] = {"year": year, "age": age, "cohort": year - age + ages - 1}
        return cls(places, {"year": years, "age": ages, "cohort": years + ages - 1})

    def total(self, axis: Axis, cells: Any) -> Floats:
        return np.bincount(self.places[axis].ravel(), np.ravel(cells), self.sizes[axis]).astype(float)

    def starts(self, effects: Sequence[Effect]) -> Ints:
        return np.cumsum([0, *(self.sizes[axis] for axis, _ in effects)])

    def score(self, effects: Sequence[Effect], residuals: Floats) -> Floats:
        return np.concatenate([self.total(axis, residuals * factor) for axis, factor in effects])

    def information(self, effects: Sequence[Effect], weights: Floats) -> Floats:
        starts = self.starts(effects)
        matrix = np.zeros((starts[-1], starts[-1]))
        for row, (axis, factor) in enumerate(effects):
            for column, (other_axis, other_factor) in enumerate(effects[: row + 1]):
                cells = weights * factor * other_factor
                first, second = self.places[axis], self.places[other_axis]  # Two axes meet in one cell.
                if axis == other_axis:
                    first = second = np.arange(self.sizes[axis])
                    cells = self.total(axis, cells)
                matrix[starts[row] + first, starts[column] + second] = cells
                matrix[starts[column] + second, starts[row] + first] = cells
        return matrix
