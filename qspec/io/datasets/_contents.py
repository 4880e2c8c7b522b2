"""What every reader hands to the commands."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from qspec.io.source import Note
from qspec.io.tables import Column


@dataclass(frozen=True, eq=False)
class Contents:
    """The input, ready to fit and to write out again.

    Attributes:
        kind: What the file held.
        data: A row of features per point, or the affinity matrix of a graph; dense or sparse.
        names: The headings of `cells`.
        cells: The columns that the output repeats, with a cell for each row or node.
        columns: The names of the file's columns that went into `data`.
        positions: Where the features are among the file's columns, counting from 0.
        carried: The other columns of a table of points, each with the reason.
        complete: Which rows are in `data`, if some were left out for their gaps.
        weights: Where a graph's weights come from, in words.
        attributes: What a graph's file says of each node, beside its name.
        array: The same as `cells`, if they are one array, which is faster to write by rows.
        notes: What was skipped or assumed in reading the file.
    """

    kind: Literal["points", "matrix", "edges"]
    data: Any
    names: list[str]
    cells: list[Column]
    columns: tuple[str, ...] = ()
    positions: tuple[int, ...] = ()
    carried: tuple[str, ...] = ()
    complete: np.ndarray | None = None
    weights: str | None = None
    attributes: dict[str, Column] = field(default_factory=dict)
    array: np.ndarray | None = None
    notes: tuple[Note, ...] = ()

    @property
    def is_graph(self) -> bool:
        """Whether `data` is an affinity matrix."""
        return self.kind != "points"

    @property
    def n_rows(self) -> int:
        """The number of rows in the output."""
        return len(self.cells[0])

    def spread(self, labels: np.ndarray) -> np.ndarray:
        """Return a label for each row of the output, which is -1 where the row was left out."""
        if self.complete is None:
            return labels
        spread = np.full(self.n_rows, -1)
        spread[self.complete] = labels
        return spread


def numbered_rows(count: int, first: int) -> Column:
    """Return the cells for input whose rows have nothing to show but their position."""
    return Column.of_numbers(np.arange(first, first + count))
