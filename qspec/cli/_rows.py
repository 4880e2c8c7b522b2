"""The input's rows as CSV, with their clusters."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pyarrow.compute as pc

from qspec._progress import stage
from qspec._words import quoted
from qspec.cli._console import remark
from qspec.table import Column, Table, joined, style_of

_FORMULA_STARTS = ("=", "+", "-", "@")
_CELLS_PER_CHUNK, _FEWEST_ROWS = 2**20, 2**8


@dataclass(frozen=True, eq=False)
class Results:
    """What the output adds to the rows that have a cluster.

    Attributes:
        probabilities: None unless they were asked for.
        names: Each cluster's known class, if any has one.
    """

    labels: np.ndarray
    probabilities: np.ndarray | None = None
    names: Sequence[Any] | None = None

    @classmethod
    def of(cls, model: Any, with_probabilities: bool) -> Results:
        probabilities = model.probabilities_ if with_probabilities else None
        return cls(model.labels_, probabilities, getattr(model, "cluster_names_", None))

    def at(self, rows: slice) -> Results:
        own = None if self.probabilities is None else self.probabilities[rows]
        return Results(self.labels[rows], own, self.names)

    def columns(self, n_rows: int, kept: np.ndarray) -> dict[str, Column]:
        """Return the added columns for so many rows. They are empty but for the `kept` ones."""
        added = {"cluster": Column.of_numbers(self.labels)}
        if self.names and any(name is not None for name in self.names):
            names = Column.of_text(("" if own is None else str(own) for own in self.names), "text")
            added["cluster_name"] = names.take(self.labels)
        if self.probabilities is not None:
            cells = (f"{value:.6g}" for value in self.probabilities.tolist())
            added["probability"] = Column.of_text(cells)
        places = np.ma.masked_all(n_rows, dtype=np.intp)
        places[kept] = np.arange(len(kept))
        return {name: column.take(places) for name, column in added.items()}


def headings_of(table: Table) -> list[str]:
    return [name for column in range(len(table.names)) for name in table.headings(column)]


def header_line(table: Table, added: Collection[str], delimiter: str) -> bytes:
    """Return the input's headings, and those of the columns that are added."""
    header = [_as_cell(name, delimiter) for name in renamed(headings_of(table), added)]
    return f"{delimiter.join([*header, *added])}\n".encode(errors="replace")


def row_lines(table: Table, added: Mapping[str, Column], delimiter: str) -> Iterator[bytes]:
    """Yield the input's rows with the added cells, some at a time."""
    columns = [*table.columns, *added.values()]
    step = max(_CELLS_PER_CHUNK // len(headings_of(table)), _FEWEST_ROWS)
    with stage("rows", table.n_rows) as advance:
        for start in range(0, table.n_rows, step):
            cells = [_cells(own.take(slice(start, start + step)), delimiter) for own in columns]
            lines = pc.binary_join_element_wise(*cells, delimiter).to_pylist()
            yield "\n".join([*lines, ""]).encode()
            advance(len(lines))


def renamed(names: list[str], added: Collection[str]) -> list[str]:
    """Move the input's own columns out of the way of the added ones, such as `cluster`."""
    kept = list(names)
    for index, name in enumerate(names):
        if name.lower() in added:
            spare = (
                f"{name.lower()}_previous{number if number > 1 else ''}" for number in count(1)
            )
            kept[index] = next(candidate for candidate in spare if candidate not in kept)
            remark("note", f"The input's {quoted(name)} column is kept as {kept[index]}.")
    return kept


def _cells(column: Column, delimiter: str) -> Any:
    if column.is_vectors:
        return joined(column.stored, delimiter)
    cells = column.written.cast("string")
    special = rf'[{delimiter}"\r\n]|^\s*[-+=@]'
    if not column.is_text or not pc.any(pc.match_substring_regex(cells, special)).as_py():
        return cells
    # Numbers need no care, and nor do the marks of a missing value.
    if column.is_numeric and not column.odd_cells and not column.declared:
        return cells
    return Column.of_text(_as_cell(cell, delimiter) for cell in cells.to_pylist()).stored


def _as_cell(text: str, delimiter: str) -> str:
    """Quote text where CSV needs it, and disarm what a spreadsheet would run as a formula."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    bare = text.strip()
    if bare.startswith(_FORMULA_STARTS) and len(bare) > 1 and style_of(bare) is None:
        text = "'" + text
    if delimiter in text or '"' in text or "\n" in text:
        return '"{}"'.format(text.replace('"', '""'))
    return text
