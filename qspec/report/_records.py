"""The data as their owner knows them. Only the rows that are asked for are read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from qspec.report._features import Features
from qspec.table import is_id_name, is_number

# Takes fitted rows in rising order, and returns a cell for each.
Reader = Callable[[np.ndarray], list[str]]

_PROBED_ROWS = 200
_PROBED_COLUMNS = 20
_LONGEST_CAPTION, _LONGEST_CATEGORY = 80, 15


@dataclass(frozen=True, eq=False)
class Records:
    """What can be said of each fitted row.

    Attributes:
        numbers: The number by which the user would find each row.
        features: Reads the columns that may mark a cluster, for rows in rising order.
        carried: The other columns, by name.
        names: Reads what the rows or nodes are called, if the data say so.
        axes: A name for each column that was clustered, if they have any.
    """

    numbers: np.ndarray
    features: Callable[[np.ndarray], Features] = Features.none
    carried: Mapping[str, Reader] = field(default_factory=dict)
    names: Reader | None = None
    axes: Sequence[str] = ()

    def at(self, chosen: np.ndarray) -> Records:
        """Return the records of some rows, which are given in rising order."""

        def among_chosen(read: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], Any]:
            return lambda rows: read(chosen[rows])

        return replace(
            self,
            numbers=self.numbers[chosen],
            features=among_chosen(self.features),
            carried={name: among_chosen(read) for name, read in self.carried.items()},
            names=self.names and among_chosen(self.names),
        )

    def titles(self, rows: np.ndarray) -> list[str]:
        """Return the name or the number of each of some rows, which are in rising order."""
        if self.names is not None:
            return list(map(shortened, self.names(rows)))
        return [f"row {number}" for number in self.numbers[rows].tolist()]

    def captions(self, rows: np.ndarray) -> list[str]:
        """Return the titles of rows in any order, each with its text if it has no name."""
        distinct, places = np.unique(rows, return_inverse=True)
        captions = self.titles(distinct)
        if self.names is None and self._caption_column is not None:
            cells = map(shortened, self.carried[self._caption_column](distinct))
            pairs = zip(captions, cells, strict=True)
            captions = [f'{title} "{cell}"' if cell else title for title, cell in pairs]
        return [captions[place] for place in places]

    @cached_property
    def _caption_column(self) -> str | None:
        """The carried column that says most of a row: the one with most text, or else an id."""
        rows = np.arange(min(len(self.numbers), _PROBED_ROWS))
        amounts = {}
        for name in list(self.carried)[:_PROBED_COLUMNS]:
            cells = set(self.carried[name](rows)) - {""}
            is_text = not all(map(is_number, cells))
            length = sum(map(len, cells))
            # A few short values are a category, which names no row.
            is_telling = 2 * len(cells) > len(rows) or length > _LONGEST_CATEGORY * len(cells)
            if is_telling and (is_text or is_id_name(name)):
                amounts[name] = (is_text, length)
        return max(amounts, key=amounts.__getitem__, default=None)


def shortened(text: str, most: int = _LONGEST_CAPTION) -> str:
    """Return text on one line, without control codes, and cut short if it is long."""
    printable = "".join(c if c.isprintable() else " " for c in text[: 4 * most])
    line = " ".join(printable.split())
    return line if len(line) <= most else f"{line[: most - 3]}..."


def reader_of(values: Sequence[object]) -> Reader:
    """Return the reader of a column that is at hand."""
    return lambda rows: ["" if values[row] is None else str(values[row]) for row in rows.tolist()]
