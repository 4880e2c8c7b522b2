"""Input that is a matrix: a square table, a NumPy array or a Matrix Market file."""

import io
from tokenize import TokenError

import numpy as np
from scipy import sparse

from qspec._limits import MAX_POINTS
from qspec.cli._console import counted
from qspec.cli.readers._dataset import Dataset, numbered_rows
from qspec.cli.readers._edges import check_weights
from qspec.cli.readers._layout import Row
from qspec.cli.readers._numbers import read_numbers
from qspec.cli.readers._source import check_point_count
from qspec.cli.readers._table import Table, default_names, find_columns


def is_square(table: Table) -> bool:
    """Whether the table has a column of numbers per row, perhaps after one of node names."""
    n_rows, n_columns = table.cells.shape
    return n_columns - n_rows in (0, 1) and all(
        table.is_numeric(column) for column in range(n_columns - n_rows, n_columns)[:3]
    )


def is_matrix_header(row: Row, below: list[Row]) -> bool:
    """Whether a row is an empty corner and then the names that the rows below start with."""
    names = [other.cells[0] for other in below]
    return not row.cells[0] and bool(names) and row.cells[1 : len(names) + 1] == names


def read_square_table(table: Table, decimal: str | None) -> Dataset:
    """Read an affinity matrix whose rows, columns, both or neither have names."""
    n_nodes, n_columns = table.cells.shape
    columns = list(range(n_columns - n_nodes, n_columns))
    headings = table.names[columns[0] :]
    if n_columns == n_nodes:
        nodes = np.array(headings)[:, None] if table.has_header else numbered_rows(n_nodes, 0)
    else:
        nodes = table.cells[:, :1]
        names = nodes.ravel().tolist()
        if len(set(names)) < n_nodes:
            raise ValueError(
                f"The matrix has {counted(n_nodes, 'row')} and one column more, but its first "
                "column repeats values, so it cannot be the nodes' names. Is a row missing?"
            )
        if set(names) == set(headings):
            column_of = dict(zip(headings, columns, strict=True))
            columns = [column_of[name] for name in names]
    weights = read_numbers(table, columns, decimal).values
    check_weights(table, columns, weights)
    return Dataset("matrix", weights, ["node"], nodes)


def load_array(content: bytes) -> np.ndarray:
    """Return the real numbers in a .npy file as a two-dimensional array."""
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise ValueError(
            f"The .npy file is damaged, or holds Python objects ({error}). "
            "Save an array of numbers with numpy.save."
        ) from error
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"The .npy file holds {array.dtype} in the shape {array.shape}. "
            "Save real numbers, with one row per point."
        )
    check_point_count(len(array))
    return np.asarray(array).reshape(len(array), -1)


def load_matrix_market(content: bytes) -> np.ndarray | sparse.csr_array:
    """Return the matrix in a Matrix Market file, sparse if it is stored so."""
    from scipy.io import mminfo, mmread

    # SciPy's reader can crash on a last line that is cut short and has no line end.
    content = content.rstrip() + b"\n"
    try:
        n_rows, n_columns, _, _, field, _ = mminfo(io.BytesIO(content))
    except (ValueError, OverflowError) as error:
        raise _damaged(error) from error
    check_point_count(n_rows)
    if n_columns > MAX_POINTS:
        raise ValueError(f"The matrix has {n_columns:,} columns, and the limit is {MAX_POINTS:,}.")
    if field == "complex":
        raise ValueError("The matrix is complex, and only real numbers can be clustered.")
    try:
        matrix = mmread(io.BytesIO(content), spmatrix=False)
    except (ValueError, OverflowError) as error:
        raise _damaged(error) from error
    return sparse.csr_array(matrix, dtype=float) if sparse.issparse(matrix) else matrix


def matrix_as_graph(matrix: np.ndarray | sparse.csr_array, first: int) -> Dataset:
    """Take a matrix as affinities between nodes that are numbered from `first`."""
    n_rows, n_columns = matrix.shape
    if n_rows != n_columns:
        raise not_square(n_rows, n_columns)
    return Dataset("matrix", matrix.astype(float), ["node"], numbered_rows(n_rows, first))


def matrix_as_points(matrix: np.ndarray | sparse.csr_array, wanted: str | None) -> Dataset:
    """Take the rows of a matrix as points. The output names a sparse row by its number."""
    from qspec.graph import check_finite

    names = default_names(matrix.shape[1])
    columns = find_columns(names, wanted) if wanted else list(range(len(names)))
    data = matrix[:, columns].astype(float, copy=False)
    check_finite(data, "The input")
    used = tuple(names[column] for column in columns)
    if isinstance(matrix, np.ndarray):
        return Dataset("points", data, names, matrix, used)
    return Dataset("points", data, ["row"], numbered_rows(matrix.shape[0], 1), used)


def not_square(n_rows: int, n_columns: int) -> ValueError:
    """Return the error for a graph that is neither a matrix nor plainly an edge list."""
    return ValueError(
        f"--affinity precomputed needs a square matrix of numbers, but the input has "
        f"{counted(n_rows, 'row')} and {counted(n_columns, 'column')}. Pass --edges for an edge "
        "list, --header if the first row numbers the columns, or drop --affinity for points."
    )


def _damaged(error: Exception) -> ValueError:
    return ValueError(f"The Matrix Market file is damaged or cut short: {error}")
