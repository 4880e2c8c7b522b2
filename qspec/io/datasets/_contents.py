"""What every reader hands to the commands."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from qspec._notes import Note
from qspec.table import Column, Table


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds.

    Attributes:
        kind: What `data` is.
        data: A table, a matrix with a row for each point, or a square matrix; dense or sparse.
        table: What the output repeats, with a row for each point or node.
        columns: The names of a matrix's columns, or of those that gave a graph's edges.
        weights: Where a graph's weights come from, in words.
        attributes: What a graph's file says of each node, beside its name.
        notes: What was skipped or assumed in reading the file.
    """

    kind: Literal["points", "matrix", "edges", "correlations"]
    data: Any
    table: Table
    columns: tuple[str, ...] = ()
    weights: str | None = None
    attributes: dict[str, Column] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()

    @property
    def is_graph(self) -> bool:
        """Whether `data` is an affinity matrix."""
        return self.kind in ("matrix", "edges")

    @property
    def n_rows(self) -> int:
        """The number of rows in the output."""
        return self.table.n_rows


def numbered(count: int, first: int) -> Column:
    """Return the cells for input whose rows have nothing to show but their position."""
    return Column.of_numbers(np.arange(first, first + count))


def of_nodes(names: Column) -> Table:
    """Return what the output repeats of a graph."""
    return Table.of_file({"node": names})
