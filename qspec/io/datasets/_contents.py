"""What every reader hands to the commands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from qspec.io.source import Note
from qspec.io.tables import Column

if TYPE_CHECKING:
    from qspec.table import Cells, EncodedTable


@dataclass(frozen=True, eq=False)
class Contents:
    """The input, ready to fit and to write out again.

    Attributes:
        kind: What the file held.
        data: A row of features per point, or a square matrix; dense or sparse.
        names: The headings of `cells`.
        cells: The columns that the output repeats, with a cell for each row or node.
        columns: The names of the file's columns that went into `data`.
        positions: Where the features are among the file's columns, counting from 0.
        carried: The other columns of a table of points, each with the reason.
        complete: Which rows are in `data`, if some were left out for their gaps.
        weights: Where a graph's weights come from, in words.
        attributes: What a graph's file says of each node, beside its name.
        array: The same as `cells`, if they are one array, which is faster to write by rows.
        units: The currency or percent sign of each column of `data`, if it came from a table.
        vector: The name of the vector that the features are, if they are one.
        mixed: The features of a table in which some are text. Only `prepared` makes them `data`.
        encoded: The features on one scale, if the fit is to take them so, as it would a frame's.
        as_read: The numbers of `data` before any flag changed them, for every row of the output.
        notes: What was skipped or assumed in reading the file.
    """

    kind: Literal["points", "matrix", "edges", "correlations"]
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
    units: tuple[str, ...] = ()
    vector: str | None = None
    mixed: tuple[Cells, ...] = ()
    encoded: EncodedTable | None = None
    as_read: Any = None
    notes: tuple[Note, ...] = ()

    @property
    def is_graph(self) -> bool:
        """Whether `data` is an affinity matrix."""
        return self.kind in ("matrix", "edges")

    @property
    def fit_input(self) -> Any:
        """What to pass to `fit`."""
        return self.data if self.encoded is None else self.encoded

    @property
    def feature_names(self) -> Sequence[str]:
        """A name for each column of `data`."""
        return self.encoded.encoder.feature_names if self.encoded and self.mixed else self.columns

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
