"""The data as their owner knows them. Only the rows that are asked for are read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qspec.report._features import Features
from qspec.table import Table, is_id_name, is_number

# Takes rows in rising order, and returns a cell for each.
Reader = Callable[[np.ndarray], list[str]]

_PROBED_ROWS = 200
_PROBED_COLUMNS = 20
_LONGEST_CATEGORY = 15


class Caption(NamedTuple):
    """What a row is called, and a text or an id from it; that may be empty."""

    title: str
    quote: str

    def spell(self, short: Callable[[str], str]) -> str:
        return f'{short(self.title)} "{short(self.quote)}"' if self.quote else short(self.title)


@dataclass(frozen=True, eq=False)
class Records:
    """What can be said of each labelled row. Every reader takes rows in rising order.

    Attributes:
        numbers: The number by which the user would find each row.
        features: Reads the columns that may mark a cluster.
        carried: The other columns, by name.
        names: Reads what the rows or nodes are called, if the data say so.
        axes: A name for each column that was clustered, if they have any.
        table: Reads all columns of a frame, or the attributes of a graph's nodes.
        given: Reads rows as `predict` takes them, if the data are those that it takes.
        held: The only rows that can be read, if the others are on Dask.
    """

    numbers: np.ndarray
    features: Callable[[np.ndarray], Features] = Features.none
    carried: Mapping[str, Reader] = field(default_factory=dict)
    names: Reader | None = None
    axes: Sequence[str] = ()
    table: Callable[[np.ndarray], Table] | None = None
    given: Callable[[np.ndarray], Any] | None = None
    held: np.ndarray | None = None

    def among(self, places: np.ndarray, n_rows: int) -> Records:
        """Return these records as those of some of many rows, whose places are in rising order."""

        def by_place(read: Any) -> Any:
            return read and (lambda rows: read(np.searchsorted(places, rows)))

        numbers = np.zeros(n_rows, dtype=self.numbers.dtype)
        numbers[places] = self.numbers
        return replace(
            self,
            numbers=numbers,
            features=by_place(self.features),
            carried={name: by_place(read) for name, read in self.carried.items()},
            names=by_place(self.names),
            table=by_place(self.table),
            given=by_place(self.given),
            held=places,
        )

    @property
    def rows(self) -> np.ndarray:
        """All the rows that can be read."""
        return np.arange(len(self.numbers)) if self.held is None else self.held

    def titles(self, rows: np.ndarray) -> list[str]:
        """Return the name or the number of each of some rows, which are in rising order."""
        if self.names is not None:
            return self.names(rows)
        return [f"row {number}" for number in self.numbers[rows].tolist()]

    def captions(self, rows: np.ndarray) -> list[Caption]:
        """Return the captions of rows in any order. A row with a name needs no id beside it."""
        distinct, places = np.unique(rows, return_inverse=True)
        titles, column = self.titles(distinct), self.text_column
        if column is None and all(title.startswith("row ") or is_number(title) for title in titles):
            column = next(iter(self.telling_columns), None)
        quotes = [""] * len(titles) if column is None else self.carried[column](distinct)
        return [Caption(titles[place], quotes[place]) for place in places]

    @property
    def telling_columns(self) -> list[str]:
        """The carried columns that tell rows apart: texts, the longest first, and then ids."""
        amounts = {}
        for name, cells in self._probed.items():
            is_text, length = not all(map(is_number, cells)), sum(map(len, cells))
            # A few short values are a category, which names no row.
            is_varied = 2 * len(cells) > min(len(self.rows), _PROBED_ROWS)
            is_telling = is_varied or length > _LONGEST_CATEGORY * len(cells)
            if is_telling and (is_text or is_id_name(name)):
                amounts[name] = (is_text, length)
        return sorted(amounts, key=amounts.__getitem__, reverse=True)

    @cached_property
    def text_column(self) -> str | None:
        """The carried column with most text, if its cells are longer than names or codes."""
        for name in self.telling_columns:
            cells = self._probed[name]
            is_long = sum(map(len, cells)) > _LONGEST_CATEGORY * len(cells)
            # Chinese and Japanese have no spaces.
            if is_long and 2 * sum(" " in c or not c.isascii() for c in cells) > len(cells):
                return name
        return None

    @cached_property
    def _probed(self) -> dict[str, set[str]]:
        """The distinct cells in the first rows of the first columns, and of any id."""
        names, rows = list(self.carried), self.rows[:_PROBED_ROWS]
        names = [*names[:_PROBED_COLUMNS], *filter(is_id_name, names[_PROBED_COLUMNS:])]
        return {name: set(self.carried[name](rows)) - {""} for name in names}


def reader_of(values: Sequence[object]) -> Reader:
    """Return the reader of a column that is at hand."""
    return lambda rows: [_spelled(values[row]) for row in rows.tolist()]


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        # A tuple would show NumPy's numbers with their types.
        return f"({', '.join(map(str, value))})"
    return "" if value is None else str(value)
