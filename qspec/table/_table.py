"""A table of named columns, from a file or from a data frame."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qspec._errors import RowError
from qspec._words import listed, quoted
from qspec.table._column import Column


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file or of a frame.

    Attributes:
        names: One per column; x1, x2 and so on if a file has no header.
        row_numbers: Where each row is in its file, counting from 1. None for a frame.
        has_header: Whether the names are the file's own.
        has_stored_numbers: True for a workbook, whose 1.234 is no matter of local spelling.
    """

    names: list[str]
    columns: list[Column]
    row_numbers: Any = None
    has_header: bool = True
    has_stored_numbers: bool = False

    @classmethod
    def of_file(cls, columns: dict[str, Column]) -> Table:
        """Take the columns of a file that has nothing but rows of data."""
        n_rows = len(next(iter(columns.values())))
        return cls(list(columns), list(columns.values()), np.arange(1, n_rows + 1))

    @property
    def n_rows(self) -> int:
        return len(self.columns[0])

    def take(self, rows: np.ndarray | slice) -> Table:
        """Return the table of some rows."""
        numbers = None if self.row_numbers is None else np.asarray(self.row_numbers)[rows]
        return replace(self, columns=[own.take(rows) for own in self.columns], row_numbers=numbers)

    def with_column(self, index: int, column: Column) -> Table:
        """Return the table with another column in one place."""
        return replace(self, columns=[*self.columns[:index], column, *self.columns[index + 1 :]])

    def is_numeric(self, column: int) -> bool:
        """Whether a column is meant to hold numbers."""
        return not self.columns[column].declared and self.columns[column].is_numeric

    def name(self, column: int) -> str:
        """Name a column in a list of them."""
        return self.names[column] or f"column {column + 1}"

    def label(self, column: int) -> str:
        """Name a column in a message."""
        name = self.names[column]
        return quoted(name) if self.has_header and name else str(column + 1)

    def refusal(self, column: int, row: int, problem: str) -> ValueError:
        """Return the error for a cell, which names it as its owner would look for it."""
        rest = f", column {self.label(column)}: {problem}"
        if self.row_numbers is None:
            return RowError("Row ", row, f" (counting from 0){rest}")
        return ValueError(f"Row {self.row_numbers[row]}{rest}")

    def headings(self, column: int) -> list[str]:
        """Return a column's name or, for stored vectors, a name for each entry."""
        name, cells = self.names[column], self.columns[column]
        return entry_names(name, cells.stored.shape[1]) if cells.is_vectors else [name]

    def flattened(self) -> Table:
        """Return the table with a column for each entry of its vectors."""
        names = [name for column in range(len(self.names)) for name in self.headings(column)]
        groups = (
            map(Column.of_numbers, own.stored.T) if own.is_vectors else [own]
            for own in self.columns
        )
        return replace(self, names=names, columns=[own for group in groups for own in group])


def default_names(count: int) -> list[str]:
    """Name the columns of a file that does not."""
    return entry_names("", count)


def entry_names(vector: str, count: int) -> list[str]:
    return [f"{vector}_{entry}" if vector else f"x{entry}" for entry in range(1, count + 1)]


def find_columns(names: Sequence[str], wanted: str) -> list[int]:
    """Return the indices for `--columns`: names, positions from 1, or ranges such as 2-5."""
    columns = [column for item in wanted_items(names, wanted) for column in _find(names, item)]
    if len(set(columns)) < len(columns):
        raise ValueError(f"--columns {wanted} names a column twice. Name each one once.")
    return columns


def wanted_items(names: Sequence[str], wanted: str) -> list[str]:
    return [wanted] if wanted in names else [item.strip() for item in wanted.split(",")]


def _find(names: Sequence[str], item: str) -> Iterable[int]:
    for spell in (str, str.casefold):
        matches = [index for index, name in enumerate(names) if spell(name) == spell(item)]
        if len(matches) > 1:
            raise ValueError(f"Several columns are named {quoted(item)}. Give a position instead.")
        if matches and item:
            return matches
    if span := re.fullmatch(r"(\d+)(?:-(\d+))?", item):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= len(names):
            return range(first - 1, last)
    raise ValueError(
        f"There is no column {quoted(item)}. The columns are {listed(names, 20)}, "
        f"or 1 to {len(names)} by position."
    )
