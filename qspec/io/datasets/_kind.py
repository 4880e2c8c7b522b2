"""Whether a table holds points, a graph's matrix or a list of edges."""

import numpy as np

from qspec._notes import remark
from qspec._words import quoted
from qspec.io.datasets._contents import Contents
from qspec.io.datasets._edges import (
    named_ends,
    paired_ends,
    paired_headings,
    read_edges,
    share_of_common_names,
)
from qspec.io.datasets._matrices import (
    is_matrix_header,
    is_square,
    not_square,
    read_square_table,
)
from qspec.io.datasets._two_sides import lists_edges, read_rectangle
from qspec.io.datasets._weights import meaning_of_name
from qspec.io.source import Reading
from qspec.io.tables import Row, Sheet, build_table, is_numbered_header
from qspec.table import Table

# The ends, and what Gephi exports beside them: type, id, label, time and weight.
_WIDEST_EDGE_LIST = 8
# Two answers on one scale also share their names, but have few of them.
_FEWEST_NODES = 8
# First names and surnames have fewer in common than this.
_COMMON = 0.25


def from_sheet(sheet: Sheet, reading: Reading) -> Contents:
    """Read rows among which the header, if there is one, has yet to be found."""

    def is_header(row: Row, below: list[Row]) -> bool:
        if named_ends(row.cells) or paired_headings(row.cells):
            return True
        if reading.expects_graph:
            return is_matrix_header(row, below)
        return is_numbered_header(row, below)

    return from_table(build_table(sheet, reading.header, is_header, reading.expects_graph), reading)


def from_table(table: Table, reading: Reading) -> Contents:
    """Read a table as what the flags say or, where they are silent, as what it plainly is."""
    if any(column.is_vectors for column in table.columns):
        if not reading.expects_graph:
            return Contents("points", table, table)
        table = table.flattened()
    ends = paired_ends(table) or named_ends(table.names)
    if reading.is_two_sided and not lists_edges(table, reading):
        return read_rectangle(table, reading)
    if reading.edges or reading.is_two_sided:
        return read_edges(table, reading)
    if reading.expects_graph:
        if is_square(table) and not ends:
            return read_square_table(table, reading)
        if reading.affinity == "correlation" or not (ends or _pairs_names(table)):
            raise not_square(table.n_rows, len(table.names), reading)
        return read_edges(table, reading)
    if ends and not reading.expects_points and _is_plainly_edges(table, ends):
        source, target = (quoted(table.names[end]) for end in ends)
        remark(
            "note",
            f"Read the rows as edges from {source} to {target}. If they are points, name the "
            "features with --columns.",
        )
        return read_edges(table, reading)
    if reading.columns is None and (ends or _pairs_names(table) or _links_names(table)):
        _hint_at_edges(table)
    return Contents("points", table, table)


def _is_plainly_edges(table: Table, ends: list[int]) -> bool:
    """Whether a table with columns named like an edge's ends has nothing else of points."""
    if ends == paired_ends(table):
        return True
    if len(table.names) > _WIDEST_EDGE_LIST:
        return False
    numbers = np.concatenate([table.columns[end].values for end in ends])
    if (numbers[np.isfinite(numbers)] % 1).any():
        return False
    # A `source` of samples and a `target` class stand beside features, which are several.
    others = [c for c in range(len(table.names)) if c not in ends and table.is_numeric(c)]
    return sum(meaning_of_name(table.names[c]) is None for c in others if table.names[c]) < 2


def _pairs_names(table: Table) -> bool:
    """Whether the table pairs up names from one set, with at most a weight beside them."""
    if len(table.names) not in (2, 3):
        return False
    first, second = table.columns[:2]
    if not (first.is_numeric or second.is_numeric):
        return share_of_common_names(first, second) > 0
    numbers = np.stack([first.values, second.values]).astype(float, copy=False)
    if not np.isfinite(numbers).all() or (numbers != np.rint(numbers)).any():
        return False
    # Points on a grid are whole numbers too, but some lie on the diagonal, or skip some.
    nodes = np.unique(numbers)
    return bool(
        nodes[0] in (0, 1)
        and np.ptp(nodes) == len(nodes) - 1
        and (numbers[0] != numbers[1]).all()
        and np.isin(numbers[0], numbers[1]).any()
    )


def _links_names(table: Table) -> bool:
    """Whether the first two columns of text, in a table of any width, hold names from one set."""
    texts = [column for column in table.columns[:_WIDEST_EDGE_LIST] if not column.is_numeric]
    if len(texts) < 2 or len(set(texts[0].sample) | set(texts[1].sample)) < _FEWEST_NODES:
        return False
    # The second may be the type of interaction.
    return any(share_of_common_names(texts[0], other) >= _COMMON for other in texts[1:3])


def _hint_at_edges(table: Table) -> None:
    message = (
        "The input looks like a list of edges. Pass --edges to cluster its nodes, or name the "
        "features with --columns to cluster its rows."
    )
    # Whole numbers may well be coordinates, but a weight alone is hardly a point.
    is_narrow = len(table.names) <= 3 or named_ends(table.names)
    if is_narrow and sum(map(table.is_numeric, range(len(table.names)))) < 2:
        raise ValueError(message)
    remark("warning", message)
