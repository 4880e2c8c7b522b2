"""`--affinity bipartite`: a graph between two kinds of node, which may share their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import check_finite
from qspec.io.datasets._contents import Contents
from qspec.io.datasets._weights import check_weights
from qspec.io.source import Reading, check_point_count
from qspec.table import Column, Table, is_id_name, missing_cell, read_matrix

_UNNAMED_SIDES = ("row", "column")


def of_two_sides(sides: Sequence[str] | None, names: Sequence[Sequence[str]]) -> Table:
    """Return what the output repeats of the nodes: a distinct name, the side, and the id."""
    sides = sides if sides and len(set(sides) - {""}) == 2 else _UNNAMED_SIDES
    pairs = [(side, name) for side, own in zip(sides, names, strict=True) for name in own]
    check_point_count(len(pairs))
    columns = {
        "node": [f"{side} {name}" for side, name in pairs],
        "side": [side for side, _ in pairs],
        "id": [name for _, name in pairs],
    }
    return Table.of_file({heading: Column.of_text(cells) for heading, cells in columns.items()})


def from_rectangle(matrix: Any, first: int, names: Sequence[Sequence[str]] = ()) -> Contents:
    """Read a matrix of weights between its rows and its columns, which count from `first`."""
    from qspec.graph import check_nonnegative, joined_sides

    check_point_count(sum(matrix.shape))
    check_finite(matrix, "The matrix")
    check_nonnegative(sparse.csr_array(matrix, dtype=float))
    names = names or [list(map(str, range(first, first + count))) for count in matrix.shape]
    nodes = of_two_sides(None, names)
    return Contents("matrix", joined_sides(matrix), nodes, weights="the entries of the matrix")


def id_ends(table: Table) -> list[int] | None:
    """Return the columns with headings such as userId and movieId, if there are just two."""
    ends = [column for column, name in enumerate(table.names) if is_id_name(name)]
    return ends if len(ends) == 2 else None


def lists_edges(table: Table, reading: Reading) -> bool:
    """Say whether a table of two-sided data has a row for each edge, and is no matrix."""
    is_narrow = len(table.names) <= 3
    is_asked = reading.edges or reading.columns is not None
    return is_asked or is_narrow or bool(id_ends(table)) or table.columns[1].has_text


def read_rectangle(table: Table, reading: Reading) -> Contents:
    """Read a table with a column for each node of one side, perhaps after the others' names."""
    first = table.names[0]
    is_named = table.columns[0].has_text or (table.has_header and (not first or is_id_name(first)))
    rows = list(table.columns[0]) if is_named else list(map(str, range(table.n_rows)))
    if len(set(rows)) < len(rows):
        raise ValueError(
            "The first column repeats values, so it cannot name the rows of a matrix. For a list "
            "of edges, pass --edges."
        )
    columns = list(range(is_named, len(table.names)))
    weights = read_matrix(table, columns, reading.decimal)
    if reading.missing == "error" and (blank := np.argwhere(np.isnan(weights))).size:
        raise missing_cell(table, columns[blank[0, 1]], blank[0, 0])
    check_weights(table, columns, weights)
    # A table of ratings is mostly blank, and a blank is no edge.
    return from_rectangle(np.nan_to_num(weights), 0, [rows, table.names[is_named:]])
