"""From a list of edges between named nodes to an affinity matrix."""

import re
import unicodedata

import numpy as np
from numpy.dtypes import StringDType
from scipy import sparse

from qspec.cli._console import counted, listed, quoted, remark
from qspec.cli.readers._dataset import Dataset
from qspec.cli.readers._layout import Row
from qspec.cli.readers._numbers import as_floats, read_numbers
from qspec.cli.readers._points import is_id_name
from qspec.cli.readers._source import check_point_count
from qspec.cli.readers._table import Table, find_columns

_NODE = r"([\W_]?node)?([\W_]?(id|name))?"
_SOURCE = re.compile(rf"(source|src|from){_NODE}|(node|vertex)[\W_]?[1a]", re.IGNORECASE)
_TARGET = re.compile(rf"(target|dst|dest|to){_NODE}|(node|vertex)[\W_]?[2b]", re.IGNORECASE)
_WEIGHT = re.compile(r"weights?|w|similarity|affinity|strength", re.IGNORECASE)
# Padding NULs, zero-width spaces and colour codes would split a node in two unseen.
_INVISIBLE = re.compile(r"[\x00\u200b\ufeff]|\x1b\[[\d;]*m")
_ATTRIBUTES = re.compile(r" \{(?:'.*)?\}(?=\r?$)", re.MULTILINE)


def read_edges(table: Table, wanted: str | None, decimal: str | None) -> Dataset:
    """Build an undirected graph from two columns of node names and perhaps one of weights."""
    columns = find_columns(table.names, wanted) if wanted else _edge_columns(table)
    if len(columns) not in (2, 3):
        raise ValueError(
            "An edge list needs two columns of node names, and may have one of weights, but got "
            f"{listed([table.names[c] for c in columns]) or 'none'}. Check --delimiter, or name "
            "them with --columns."
        )
    if (missing := np.argwhere(table.cells[:, columns[:2]] == "")).size:
        row, end = missing[0]
        raise ValueError(
            f"{table.place(row, columns[end])}: the node's name is missing. Fill it in or remove "
            "the row; a node without edges is written as an edge to itself."
        )
    nodes, ends = _number_nodes(table.cells[:, columns[:2]])
    check_point_count(len(nodes))
    _warn_of_doubtful_names(table, nodes, ends)
    if len(columns) == 3:
        weights = read_numbers(table, columns[2:], decimal).values
        check_weights(table, columns[2:], weights)
    else:
        weights = np.ones(len(ends))
    return Dataset(
        kind="edges",
        data=_undirected(ends, weights.ravel(), len(nodes)),
        names=["node"],
        cells=np.array(nodes, dtype=StringDType())[:, None],
        columns=tuple(table.names[column] for column in columns),
    )


def check_weights(table: Table, columns: list[int], weights: np.ndarray) -> None:
    """Name the first negative weight, by its place in the file."""
    if (negative := np.argwhere(weights < 0)).size:
        row, position = negative[0]
        raise ValueError(
            f"{table.place(row, columns[position])}: the weight {weights[row, position]:g} is "
            "negative. Weights are similarities of 0 or more; clip or shift them."
        )


def is_edge_header(row: Row) -> bool:
    """Whether a row has the usual headings for the two ends of an edge."""
    return _named_ends(row.cells) is not None


def looks_like_edges(table: Table) -> bool:
    """Whether the table pairs up names from one set, with at most a weight beside them."""
    if _named_ends(table.names):
        return True
    if len(table.names) not in (2, 3):
        return False
    pairs = table.cells[:, :2]
    if not (table.is_numeric(0) or table.is_numeric(1)):
        return not set(pairs[:1000, 0].tolist()).isdisjoint(pairs[:1000, 1].tolist())
    numbers = as_floats(pairs) if as_floats(pairs[:1]) is not None else None
    if numbers is None or not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    # Points on a grid are whole numbers too, but some lie on the diagonal, or leave gaps.
    nodes = np.unique(numbers)
    return bool(
        nodes[0] in (0, 1)
        and np.ptp(nodes) == len(nodes) - 1
        and (numbers[:, 0] != numbers[:, 1]).all()
        and np.isin(numbers[:, 0], numbers[:, 1]).any()
    )


def without_attributes(text: str) -> str:
    """Turn the `{'weight': 2}` that NetworkX ends each edge with into a column of weights."""

    def weight(attributes: re.Match[str]) -> str:
        found = re.search(r"'weight': (?:np\.\w+\()?([^,})]+)", attributes[0])
        return f" {found[1] if found else 1}"

    return _ATTRIBUTES.sub(weight, text)


def _named_ends(names: list[str]) -> list[int] | None:
    ends = [
        [c for c, name in enumerate(names) if end.fullmatch(name)] for end in (_SOURCE, _TARGET)
    ]
    return [matches[0] for matches in ends] if all(ends) else None


def _edge_columns(table: Table) -> list[int]:
    everything = range(len(table.names))
    weights = [c for c in everything if _WEIGHT.fullmatch(table.names[c])]
    others = [c for c in everything if c not in weights]
    if len(others) > 2 and table.names[0].lower() in ("", "id", "index", "edge", "edge_id"):
        others = others[1:]
    ends = _named_ends(table.names) or others[:2]
    if len(ends) < 2:
        return ends
    weights = weights or [
        c
        for c in others
        if c not in ends and table.is_numeric(c) and not is_id_name(table.names[c])
    ]
    if len(weights) > 1:
        raise ValueError(
            f"The weights could be in column {' or '.join(map(table.label, weights[:4]))}. Name "
            "the two ends, and the weight if there is one, with --columns."
        )
    return ends + weights


def _number_nodes(pairs: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the names, in numeric order or else as they first appear, and each edge's indices."""
    spellings: dict[str, int] = {}
    ends = np.fromiter(
        (spellings.setdefault(name, len(spellings)) for name in pairs.flat), int, pairs.size
    )
    names = [_canonical(spelling) for spelling in spellings]
    nodes = list(dict.fromkeys(names))
    if all(node.isdecimal() for node in nodes):
        nodes.sort(key=int)
    index = {node: position for position, node in enumerate(nodes)}
    return nodes, np.array([index[name] for name in names])[ends].reshape(-1, 2)


def _canonical(name: str) -> str:
    name = _INVISIBLE.sub("", name)
    # An array of floats saves node 7 as 7.0 or as 7.000000000000000000e+00.
    if re.fullmatch(r"\d+\.0+|\d\.\d+[eE]\+\d\d", name) and float(name).is_integer():
        return str(int(float(name)))
    return " ".join(unicodedata.normalize("NFC", name).replace("’", "'").split())


def _warn_of_doubtful_names(table: Table, nodes: list[str], ends: np.ndarray) -> None:
    seen: dict[str, str] = {}
    alike = []
    for node in nodes:
        twin = seen.setdefault(unicodedata.normalize("NFKC", node).casefold().rstrip("."), node)
        if twin != node:
            alike.append(f"{quoted(twin)} and {quoted(node)}")
    if alike:
        remark(
            "warning",
            "These names differ only in case, width or a full stop, and were read as different "
            f"nodes: {listed(alike, 3)}. If they are one node, spell them alike.",
        )
    first = [nodes[end] for end in ends[0]]
    is_apart = len(ends) > 1 and not np.isin(ends[1:], ends[0]).any()
    if is_apart and not table.has_header and not first[0].isdecimal() and len(table.names) == 2:
        remark(
            "warning",
            f"Took row {table.row_numbers[0]} ({listed(first)}) for an edge, though no other row "
            "has those names. If they are column names, pass --header.",
        )


def _undirected(ends: np.ndarray, weights: np.ndarray, n_nodes: int) -> sparse.csr_array:
    """Add up an edge's repeats in each direction, then average the directions that are listed."""
    is_loop = ends[:, 0] == ends[:, 1]
    if is_loop.any():
        loops = counted(int(is_loop.sum()), "row")
        remark("note", f"In {loops} a node is joined to itself, which adds the node but no edge.")
    shape, positions = (n_nodes, n_nodes), tuple(ends[~is_loop].T)
    directed = sparse.csr_array((weights[~is_loop], positions), shape)
    if repeats := len(positions[0]) - directed.nnz:
        remark("note", f"Added the weights of {counted(repeats, 'repeated edge')} to the first.")
    listed_ways = (directed > 0).astype(float)
    return sparse.csr_array((directed + directed.T) * (listed_ways + listed_ways.T).power(-1))
