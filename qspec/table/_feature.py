"""A column that is clustered, and how its cells become numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from qspec._words import quoted
from qspec.table._column import Column, Kind
from qspec.table._dates import ISO, date_spellings, duration_seconds, seconds
from qspec.table._numbers import read_numbers
from qspec.table._spelling import category, is_missing, loosely
from qspec.table._table import Table, entry_names
from qspec.table._vectors import read_vectors

# Rarer categories get no indicator, which keeps the matrix narrow.
_MOST_CATEGORIES = 100


@dataclass(frozen=True)
class Feature:
    """How one of the user's columns is read.

    Attributes:
        position: Where it is among the user's columns, counting from 0.
        width: How many columns of numbers it gives.
        unit: What a number counts, such as "$" or "%"; "s" for a duration.
        spelling: The decimal mark, or the order of a date, by which text is read.
        categories: What each 0/1 indicator marks, commonest first. "" marks a missing value.
    """

    name: str
    position: int
    kind: Kind
    width: int = 1
    unit: str = ""
    spelling: str = "."
    categories: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Table, index: int, decimal: str, has_categories: bool) -> Feature:
        """Learn a column. In a table that `has_categories`, a flag is one of them."""
        column, make = table.columns[index], partial(cls, table.name(index), index)
        kind = column.kind
        if kind == "vector":
            return make(kind, _vectors(table, index).shape[1])
        if kind == "duration":
            return make(kind, unit="s")
        if kind == "date":
            return make(
                kind, spelling=date_spellings(column.odd_cells)[0] if column.is_text else ISO
            )
        if kind == "number":
            values, unit = read_numbers(table, index, decimal)
            if unit or ((values != 0) & (values != 1) & ~np.isnan(values)).any():
                return make(kind, unit=unit, spelling=decimal)
            kind = "flag"
        if not has_categories:
            return make("flag", spelling=decimal)
        # Ties go by first appearance, so the matrix does not depend on how values are spelled.
        counts = Counter(categories_of(column))
        categories = tuple(name for name, _ in counts.most_common(_MOST_CATEGORIES))
        return make(kind, len(categories), categories=categories)

    @property
    def entry_names(self) -> list[str]:
        """A name for each of its columns of numbers, such as "mass" or "island=Dream"."""
        if self.kind == "vector":
            return entry_names(self.name, self.width)
        return [f"{self.name}={each}" for each in self.categories] or [self.name]

    def read(self, table: Table, index: int) -> np.ndarray:
        """Return a row of numbers for each cell of a column, with NaN for a missing value."""
        column = table.columns[index]
        if self.categories:
            return self._indicators(column)
        if column.is_vectors or self.kind == "vector":
            return self._fitting_vectors(table, index)
        stored_as = None if column.is_text or column.kind == "empty" else column.kind
        if stored_as and stored_as != self.kind and {stored_as, self.kind} & {"date", "duration"}:
            raise ValueError(
                f"The column {quoted(self.name)} holds {stored_as}s, but was fitted with "
                f"{self.kind}s. Convert it."
            )
        if self.kind in ("date", "duration") and column.is_text:
            read = partial(seconds, spelling=self.spelling) if self.kind == "date" else None
            return _parsed(table, index, read or duration_seconds, self.kind)[:, None]
        if self.kind == "flag" and column.odd_cells:
            table = table.with_column(index, column.as_flags())
        values, unit = read_numbers(table, index, self.spelling)
        if unit and self.unit and unit != self.unit:
            raise ValueError(
                f"The column {quoted(self.name)} is in {unit}, but was fitted in {self.unit}. "
                "Convert it."
            )
        return values[:, None]

    def _indicators(self, column: Column) -> np.ndarray:
        """A category that has no indicator gets only zeros."""
        exact = {name: place for place, name in enumerate(self.categories)}
        loose = {loosely(name): place for name, place in reversed(exact.items())}
        cells, places = column.distinct
        names = list(map(category, cells))
        codes = np.array([exact.get(name, loose.get(loosely(name), -1)) for name in names])
        indicators = (codes[places, None] == np.arange(self.width)).astype(np.float32)
        indicators[np.array([not name for name in names])[places]] = np.nan
        return indicators

    def _fitting_vectors(self, table: Table, index: int) -> np.ndarray:
        if table.columns[index].kind == "empty":
            return np.full((table.n_rows, self.width), np.nan)
        vectors = _vectors(table, index)
        if vectors.shape[1] != self.width:
            raise table.refusal(
                index,
                0,
                f"the vectors have {vectors.shape[1]:,} entries, where the fitted ones have "
                f"{self.width:,}. Give all of them one length.",
            )
        return vectors


def categories_of(column: Column) -> list[str]:
    """Return each row's category, which is empty if it is missing."""
    cells, places = column.distinct
    return np.array(list(map(category, cells)), dtype=object)[places].tolist()


def _vectors(table: Table, index: int) -> np.ndarray:
    if table.columns[index].is_vectors:
        return read_numbers(table, index, ".")[0]
    vectors = read_vectors(table.columns[index], partial(table.refusal, index))
    return read_numbers(table.with_column(index, Column(vectors)), index, ".")[0]


def _parsed(table: Table, index: int, read: Callable[[str], float | None], kind: str) -> np.ndarray:
    cells, places = table.columns[index].distinct
    values = np.array(list(map(read, cells)), dtype=float)
    if (is_bad := (np.isnan(values) & ~np.array(list(map(is_missing, cells))))[places]).any():
        row = int(is_bad.argmax())
        problem = f"is no {kind} like the others in that column. Correct it, or leave that out."
        raise table.refusal(index, row, f"{quoted(cells[places[row]])} {problem}")
    return values[places]
