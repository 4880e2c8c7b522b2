"""Input that is a matrix: a square table, or a dense or sparse array."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._notes import remark
from qspec._words import counted
from qspec.io.datasets._contents import Contents, numbered, of_nodes
from qspec.io.datasets._edges import read_edges
from qspec.io.datasets._two_sides import from_rectangle
from qspec.io.datasets._weights import check_weights
from qspec.io.source import Reading, Refusal, check_shape
from qspec.io.tables import Row
from qspec.table import Column, Table, default_names, read_matrix

_ENTRIES = "the entries of the matrix"
_COMPRESSED = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}


def from_matrix(
    matrix: Any, reading: Reading, first: int = 0, sparse_format: bool = False
) -> Contents:
    """Read a two-dimensional array as points, a graph or a list of edges.

    Args:
        matrix: Dense, or a CSR array.
        reading: The flags.
        first: The number of the first node.
        sparse_format: Whether the format is one for sparse matrices, where square means a graph.
    """
    n_rows, n_columns = matrix.shape
    if reading.edges and not sparse_format:
        return read_edges(replace(_as_table(matrix).flattened(), has_header=False), reading)
    if reading.is_two_sided:
        return from_rectangle(matrix, first)
    if not reading.expects_graph:
        if not sparse_format or n_rows != n_columns or reading.expects_points:
            return matrix_as_points(matrix)
        remark(
            "note",
            "Read the square matrix as a graph. If its rows are points, pass "
            "--affinity nearest_neighbors.",
        )
    if n_rows != n_columns:
        raise not_square(n_rows, n_columns, reading)
    return _of_square(matrix, numbered(n_rows, first), reading)


def _of_square(matrix: Any, nodes: Column, reading: Reading) -> Contents:
    if reading.affinity == "correlation":
        return Contents("correlations", matrix, of_nodes(nodes))
    return Contents("matrix", matrix, of_nodes(nodes), weights=_ENTRIES)


def matrix_as_points(matrix: Any) -> Contents:
    """Take the rows of a matrix as points. The output names a sparse row by its number."""
    numbers = Table.of_file({"row": numbered(matrix.shape[0], 1)})
    table = numbers if sparse.issparse(matrix) else _as_table(matrix)
    return Contents("points", matrix, table, tuple(default_names(matrix.shape[1])))


def _as_table(matrix: np.ndarray) -> Table:
    return Table.of_file({"": Column.of_numbers(matrix)})


def compressed_matrix(
    layout: str, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, shape: tuple[int, ...]
) -> sparse.csr_array:
    """Assemble a CSR, CSC or BSR matrix from a file's arrays.

    They are checked in full, since SciPy's compiled code would follow a bad index anywhere.
    """
    check_shape(shape)
    if data.dtype.kind not in "biuf":
        raise Refusal(f"The matrix holds {data.dtype}, and only real numbers can be clustered.")
    if (indptr[1:] < indptr[:-1]).any():
        raise ValueError("its index pointers fall")
    matrix = _COMPRESSED[layout]((data, indices, indptr), shape=shape)
    matrix.check_format(full_check=True)
    return sparse.csr_array(matrix)


def is_square(table: Table) -> bool:
    """Whether the table has a column of numbers per row, perhaps after one of node names."""
    n_rows, n_columns = table.n_rows, len(table.names)
    if n_columns - n_rows not in (0, 1):
        return False
    # In a triangle, a column may be all empty.
    first = table.columns[n_columns - n_rows :][:3]
    return all(column.is_numeric or not column.has_text for column in first)


def is_matrix_header(row: Row, below: list[Row]) -> bool:
    """Whether a row is an empty corner and then the names that the rows below start with."""
    names = [other.cells[0] for other in below]
    return not row.cells[0] and bool(names) and row.cells[1 : len(names) + 1] == names


def read_square_table(table: Table, reading: Reading) -> Contents:
    """Read a square matrix whose rows, columns, both or neither have names."""
    n_nodes, n_columns = table.n_rows, len(table.names)
    columns = list(range(n_columns - n_nodes, n_columns))
    headings = table.names[columns[0] :]
    if n_columns == n_nodes:
        nodes = Column.of_text(headings) if table.has_header else numbered(n_nodes, 0)
    else:
        nodes = table.columns[0]
        names = list(nodes)
        if len(set(names)) < n_nodes:
            raise ValueError(
                f"The matrix has {counted(n_nodes, 'row')} and one column more, but its first "
                "column repeats values, so it cannot be the nodes' names. Is a row missing?"
            )
        if set(names) == set(headings):
            column_of = dict(zip(headings, columns, strict=True))
            columns = [column_of[name] for name in names]
    weights = read_matrix(table, columns, reading.decimal)
    if reading.affinity == "correlation":
        return _of_square(weights, nodes, reading)
    # The diagonal is not used, and people leave it blank.
    np.fill_diagonal(weights, np.nan_to_num(weights.diagonal()))
    if (missing := np.argwhere(np.isnan(weights))).size:
        row, position = missing[0]
        raise table.refusal(
            columns[position],
            row,
            "the weight is missing. A matrix needs every weight; write 0 where there is no edge.",
        )
    check_weights(table, columns, weights)
    return _of_square(weights, nodes, reading)


def not_square(n_rows: int, n_columns: int, reading: Reading) -> ValueError:
    """Return the error for a graph that is neither a matrix nor plainly an edge list."""
    return ValueError(
        f"--affinity {reading.affinity} needs a square matrix of numbers, but the input has "
        f"{counted(n_rows, 'row')} and {counted(n_columns, 'column')}. Pass --edges for an edge "
        "list, --header if the first row numbers the columns, or drop --affinity for points. "
        "For weights between rows and columns, pass --affinity bipartite."
    )
