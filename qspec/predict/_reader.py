"""Checking new rows, and preparing them as a fit did its own."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec._errors import RowError
from qspec._warn import warn
from qspec.graph import (
    aligned,
    as_distances,
    check_rows,
    is_network,
    read_network,
    reads_gaps,
    row_labels,
)
from qspec.table import Preparation, Schema


@dataclass(frozen=True, eq=False)
class Reader:
    """Turns the X of `predict` into what a vote takes.

    Attributes:
        affinity: The estimator's; "precomputed" for any network.
        preparation: For a square X it only checks the number of columns.
        nodes: What a graph or a square frame called its rows.
        is_read: Whether rows come as the matrix that the schema makes of them, as the command's do.
    """

    affinity: str
    metric: Any
    preparation: Preparation
    nodes: Sequence[Hashable] | None = None
    is_read: bool = False

    @classmethod
    def of_square(
        cls, affinity: str, metric: Any, n_rows: int, nodes: Sequence[Hashable] | None
    ) -> Reader:
        return cls(affinity, metric, Preparation(Schema(n_rows)), nodes)

    def __call__(self, data: Any) -> Any:
        """Return a `Network`, rows of a square matrix, or prepared points."""
        if is_network(data):
            if self.affinity != "precomputed":
                raise ValueError(
                    "X is a graph, but the model was fitted on points. Pass such rows."
                )
            return read_network(data)
        return self.prepared(self.unprepared(data))

    def unprepared(self, data: Any) -> Any:
        """Return the matrix of some rows in the columns' own units."""
        if self.is_read:
            return data
        if self.nodes is not None and row_labels(data) is not None:
            data = aligned(data, self.nodes)
        return self.preparation.schema.read(unmasked(data, self.affinity, self.metric))

    def prepared(self, matrix: Any) -> Any:
        """Return the points for such a matrix, if the metric can take its values."""
        if self.affinity == "correlation":
            return as_distances(matrix)
        matrix = self.preparation.filled(matrix)
        if self.affinity != "precomputed":
            check_rows(matrix, self.metric)
        return self.preparation.apply(matrix)


def is_square(affinity: str, metric: Any) -> bool:
    """Whether X is a matrix of pairs, and not rows of features."""
    return affinity in ("precomputed", "correlation") or metric == "precomputed"


def unmasked(data: Any, affinity: str, metric: Any) -> Any:
    """Put what a missing value means to the model under a mask, which NumPy would silently drop."""
    if not isinstance(data, np.ma.MaskedArray):
        return data
    if data.ndim != 2 or not np.ma.is_masked(data):
        return data.data
    rows, columns = np.nonzero(data.mask)
    before, after = "X has masked values, the first at row ", f", column {columns[0]}"
    after += " (counting from 0)."
    if not is_square(affinity, metric):
        if not reads_gaps(metric):
            raise RowError(
                before, rows[0], f'{after} Fill them in, or pass metric="nan_euclidean".'
            )
        return np.where(data.mask, np.nan, data.data)
    blanks = {"precomputed": (0, "no edge"), "correlation": (0, "uncorrelated")}
    blank, meaning = blanks.get(affinity, (np.inf, "far apart"))
    if (rows != columns).any():
        remedy = f"Such a pair counts as {meaning}; pass X.filled(...) to choose yourself."
        warn(f"{before}{rows[0]}{after} {remedy}")
    return np.where(data.mask, blank, data.data)
