"""Two-sided data, such as documents and their words, as one graph of both kinds of node."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
from scipy import sparse

from qspec._arrays import check_finite
from qspec._errors import RowError
from qspec._limits import MAX_POINTS
from qspec.graph._affinity import check_nonnegative
from qspec.graph._frames import row_labels
from qspec.table import as_matrix, headings, is_id_name

# The two ends of an edge, and its weight.
_WIDEST_EDGE_LIST = 3


@dataclass(frozen=True, eq=False)
class TwoSides:
    """Weights between rows and columns.

    Attributes:
        rows: What X calls its rows, if it does.
        columns: The same for its columns.
    """

    weights: sparse.csr_array
    rows: Sequence[Hashable] | None = None
    columns: Sequence[Hashable] | None = None

    @classmethod
    def of(cls, data: Any) -> TwoSides:
        """Read a matrix, or a frame of edges."""
        names = headings(data)
        if names is not None and _lists_edges(names):
            sides = cls._of_edges(nw.from_native(data, eager_only=True))
        else:
            sides = cls(sparse.csr_array(as_matrix(data), dtype=float), row_labels(data), names)
        if (n_nodes := sum(sides.weights.shape)) > MAX_POINTS:
            raise ValueError(
                f"X has {n_nodes:,} rows and columns together, and the limit is {MAX_POINTS:,}. "
                "Leave out the rarest."
            )
        check_finite(sides.weights, "X")
        check_nonnegative(sides.weights)
        return sides

    @classmethod
    def _of_edges(cls, frame: Any) -> TwoSides:
        if not 2 <= len(columns := list(frame.iter_columns())) <= _WIDEST_EDGE_LIST:
            raise ValueError(
                f"X looks like a list of edges, but has {len(columns)} columns. Pass only the two "
                "ends, and the weight if there is one."
            )
        if sum(is_id_name(str(each.name)) for each in columns) == 2:
            columns.sort(key=lambda each: not is_id_name(str(each.name)))
        for end in columns[:2]:
            if end.null_count():
                remedy = f" of X (counting from 0) has no {end.name!r}. Leave such edges out."
                raise RowError("Row ", end.is_null().arg_true()[0], remedy)
        (rows, starts), (others, ends) = (
            np.unique(end.to_numpy(), return_inverse=True) for end in columns[:2]
        )
        weights = np.ones(len(starts))
        if len(columns) == _WIDEST_EDGE_LIST:
            weights = as_matrix(columns[2].to_numpy()[:, None]).astype(float)
            check_finite(weights, f"The column {columns[2].name!r}")
        matrix = sparse.csr_array((weights.ravel(), (starts, ends)), (len(rows), len(others)))
        return cls(matrix, rows.tolist(), others.tolist())

    @property
    def nodes(self) -> list[str]:
        """A name for each node of the graph, which says its side."""
        n_rows, n_columns = self.weights.shape
        rows = (f"row {name}" for name in self.rows or range(n_rows))
        return [*rows, *(f"column {name}" for name in self.columns or range(n_columns))]


def joined_sides(weights: Any) -> sparse.csr_array:
    """Return the square matrix of the graph whose nodes are the rows, and then the columns."""
    weights = sparse.csr_array(weights, dtype=float)
    return sparse.block_array([[None, weights], [weights.T, None]], format="csr")


def _lists_edges(names: Sequence[Any]) -> bool:
    # A matrix of so few columns could hold no more than that many clusters.
    return len(names) <= _WIDEST_EDGE_LIST or sum(is_id_name(str(name)) for name in names) == 2
