"""From a list of edges between named nodes to an affinity matrix."""

import re
import unicodedata
from collections import defaultdict
from itertools import chain, count, islice

import numpy as np

from qspec._notes import remark
from qspec._words import counted, listed, quoted
from qspec.io.datasets._contents import Contents, of_nodes
from qspec.io.datasets._two_sides import id_ends, of_two_sides
from qspec.io.datasets._weights import (
    check_weights,
    meaning_of_name,
    no_weights,
    weight_candidates,
)
from qspec.io.source import Reading, check_point_count
from qspec.table import (
    Column,
    Table,
    find_columns,
    is_missing,
    missing_cell,
    near_twins,
    read_matrix,
)

_NODE = r"([\W_]?node)?([\W_]?(id|name))?"
_SOURCE = re.compile(rf"#?(source|src|from){_NODE}|#?(node|vertex)[\W_]?[1a]", re.IGNORECASE)
_TARGET = re.compile(rf"(target|dst|dest|to){_NODE}|(node|vertex)[\W_]?[2b]", re.IGNORECASE)
# The first heading of a pair, as STRING, BioGRID and IntAct write them.
_FIRST_OF_PAIR = re.compile(
    r"#?(node|protein|gene|preferredName|.*interactor)[\W_]?[1a]", re.IGNORECASE
)
_SECOND_MARKS = {"1": "2", "a": "b"}
# Padding NULs, zero-width spaces and colour codes would split a node in two unseen.
_INVISIBLE = re.compile(r"[\x00\u200b\ufeff]|\x1b\[[\d;]*m")
_ROWS_TO_COMPARE = 1_000
_MOST_LOOPS = 0.25
_NOT_AN_END = ("", "id", "index", "edge", "edge_id")


def read_edges(table: Table, reading: Reading) -> Contents:
    """Build an undirected graph from two columns of node names and perhaps one of weights."""
    from qspec.graph import undirected

    columns, described = _choose_columns(table, reading)
    headings = [table.names[column] for column in columns[:2]] if table.has_header else None
    sides = [table.columns[column] for column in columns[:2]]
    if reading.is_two_sided:
        (rows, starts), (others, stops) = (_number_nodes([side]) for side in sides)
        named = of_two_sides(headings, [rows, others])
        nodes, ends = list(named.columns[0]), np.c_[starts, stops + len(rows) * (stops >= 0)]
    else:
        nodes, ends = _number_nodes(sides)
        named = of_nodes(Column.of_text(nodes))
        _warn_of_two_kinds(headings, nodes, ends)
    if (unnamed := np.argwhere(ends < 0)).size and (not reading.allows_missing or not nodes):
        row, end = unnamed[0]
        raise table.refusal(
            columns[end],
            row,
            "the node's name is missing. Fill it in or remove the row; a node without edges is "
            "written as an edge to itself.",
        )
    weights = _read_weights(table, columns[2:], reading)
    complete = (ends >= 0).all(axis=1) & ~np.isnan(weights)
    if skipped := np.asarray(table.row_numbers)[~complete].tolist():
        remark(
            "warning" if 2 * len(skipped) > len(ends) else "note",
            f"Left out {counted(len(skipped), 'edge')} with a missing name or weight, in these "
            f"rows: {listed(skipped)}. The named nodes stay. --missing fill supplies a weight.",
        )
    _warn_of_doubtful_names(table, nodes, ends)
    ends, weights = ends[complete], weights[complete]
    _report_loops_and_repeats(ends, len(nodes))
    return Contents(
        kind="edges",
        data=undirected(ends, weights, len(nodes)),
        table=named,
        columns=tuple(table.names[column] for column in columns),
        weights=described,
    )


def named_ends(names: list[str]) -> list[int] | None:
    """Return the columns that have the usual headings for the two ends of an edge."""
    ends = [
        [c for c, name in enumerate(names) if end.fullmatch(name)] for end in (_SOURCE, _TARGET)
    ]
    return [matches[0] for matches in ends] if all(ends) else None


def paired_headings(names: list[str]) -> list[list[int]]:
    """Return each two columns with headings such as protein1 and protein2."""
    lowered = [name.lower().removeprefix("#") for name in names]
    firsts = (c for c, name in enumerate(lowered) if _FIRST_OF_PAIR.fullmatch(name))
    seconds = {c: lowered[c][:-1] + _SECOND_MARKS[lowered[c][-1]] for c in firsts}
    return [[c, lowered.index(second)] for c, second in seconds.items() if second in lowered]


def paired_ends(table: Table) -> list[int] | None:
    """Return two such columns if they hold names. Under gene1 and gene2, numbers are features."""
    pairs = paired_headings(table.names)
    return next((pair for pair in pairs if _links(*(table.columns[c] for c in pair))), None)


def share_of_common_names(first: Column, second: Column) -> float:
    """Return what share of one column's names the other has too, for the one that has fewer."""
    if not (links := _links(first, second)):
        return 0.0
    sources, targets = map(set, zip(*links, strict=True))
    return len(sources & targets) / min(len(sources), len(targets))


def _links(first: Column, second: Column) -> list[tuple[str, str]]:
    """Return the first rows of two columns of text, unless they agree too often to be edges."""
    if first.is_numeric or second.is_numeric:
        return []
    rows = islice(zip(first, second, strict=True), _ROWS_TO_COMPARE)
    links = [row for row in rows if not any(map(is_missing, row))]
    n_loops = sum(source == target for source, target in links)
    return links if n_loops <= _MOST_LOOPS * len(links) else []


def _choose_columns(table: Table, reading: Reading) -> tuple[list[int], str]:
    """Return the two ends and any weight, and the words that say what the weights are."""
    wanted, ids = reading.columns, id_ends(table) if reading.is_two_sided else None
    columns = find_columns(table.names, wanted) if wanted else ids or _find_ends(table)
    if len(columns) not in (2, 3):
        raise ValueError(
            "An edge list needs two columns of node names, and may have one of weights, but got "
            f"{listed([table.names[c] for c in columns]) or 'none'}. Check --delimiter, or name "
            "them with --columns."
        )
    weights, reasons = (columns[2:], []) if wanted else weight_candidates(table, columns)
    if len(weights) > 1:
        raise ValueError(
            f"The weights could be in column {' or '.join(map(table.label, weights[:4]))}. Name "
            "the two ends, and the weight if there is one, with --columns."
        )
    if not weights:
        return columns, no_weights(reasons)
    if meaning_of_name(table.names[weights[0]]) == "a distance":
        remark(
            "warning",
            f"Column {table.label(weights[0])} is the weight, as --columns says, but it looks like "
            "a distance. A larger weight binds two nodes more closely, so far pairs will cluster.",
        )
    return columns[:2] + weights, f"column {table.label(weights[0])}"


def _find_ends(table: Table) -> list[int]:
    from qspec.graph import weight_name

    others = [c for c, name in enumerate(table.names) if not weight_name([name])]
    if len(others) > 2 and table.names[0].lower() in _NOT_AN_END:
        others = others[1:]
    if ends := paired_ends(table) or named_ends(table.names):
        return ends
    if len(others) > 2 and _is_interaction(*(table.columns[column] for column in others[:3])):
        return [others[0], others[2]]
    return others[:2]


def _is_interaction(first: Column, middle: Column, last: Column) -> bool:
    """Whether the middle column says how the nodes on its two sides are related, as in SIF."""
    if not middle.has_text or share_of_common_names(first, middle):
        return False
    return share_of_common_names(first, last) > 0


def _read_weights(table: Table, columns: list[int], reading: Reading) -> np.ndarray:
    """Return a weight for each row, which is NaN for a missing one that is not to be filled."""
    if not columns:
        return np.ones(table.n_rows)
    numbers = read_matrix(table, columns, reading.decimal)
    check_weights(table, columns, numbers)
    weights = numbers.ravel().astype(float)
    if (lacks := np.isnan(weights)).any() and not reading.allows_missing:
        raise missing_cell(table, columns[0], int(lacks.argmax()))
    if reading.missing == "fill" and lacks.any() and not lacks.all():
        weights[lacks] = np.nanmedian(weights)
        n_filled = counted(int(lacks.sum()), "missing weight")
        remark("note", f"Filled {n_filled} with the median.")
    return weights


def _number_nodes(columns: list[Column]) -> tuple[list[str], np.ndarray]:
    """Return the names, in numeric order or else as they first appear, and each edge's indices.

    An end that has no name gets the index -1.
    """
    spellings: dict[str, int] = defaultdict(count().__next__)
    cells = chain.from_iterable(zip(*columns, strict=True))
    ends = np.fromiter(map(spellings.__getitem__, cells), int, len(columns) * len(columns[0]))
    names = [_canonical(spelling) for spelling in spellings]
    nodes = list(filter(None, dict.fromkeys(names)))
    check_point_count(len(nodes))
    if all(node.isdecimal() for node in nodes):
        nodes.sort(key=float)
    index = {node: position for position, node in enumerate(nodes)}
    return nodes, np.array([index.get(name, -1) for name in names])[ends].reshape(-1, len(columns))


def _canonical(name: str) -> str:
    if name.isascii() and name.isalnum():
        return name
    name = _INVISIBLE.sub("", name)
    # An array of floats saves node 7 as 7.0 or as 7.000000000000000000e+00.
    if re.fullmatch(r"\d+\.0+|\d\.\d+[eE]\+\d\d", name) and float(name).is_integer():
        return str(int(float(name)))
    return " ".join(unicodedata.normalize("NFC", name).replace("’", "'").split())


def _warn_of_two_kinds(headings: list[str] | None, nodes: list[str], ends: np.ndarray) -> None:
    """Warn where numbers under headings such as userId and movieId have met by chance."""
    if headings is None or named_ends(headings) or not all(map(str.isdecimal, nodes)):
        return
    kinds = {re.sub(r"[\W_\d]|id$|_[ab]$", "", name.lower()) for name in headings}
    is_shared = np.isin(ends[:, 0], ends[ends[:, 1] >= 0, 1])
    if len(kinds) == 2 and min(map(len, kinds)) > 1 and is_shared.any():
        number, (first, second) = nodes[ends[is_shared.argmax(), 0]], map(quoted, headings)
        remark(
            "warning",
            f"{first} {number} and {second} {number} were read as one node. If those columns name "
            "two kinds of thing, pass --affinity bipartite.",
        )


def _warn_of_doubtful_names(table: Table, nodes: list[str], ends: np.ndarray) -> None:
    if alike := near_twins(nodes):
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


def _report_loops_and_repeats(ends: np.ndarray, n_nodes: int) -> None:
    is_loop = ends[:, 0] == ends[:, 1]
    if is_loop.any():
        loops = counted(int(is_loop.sum()), "row")
        remark("note", f"In {loops} a node is joined to itself, which adds the node but no edge.")
    pairs = np.sort(ends[~is_loop] @ np.array([n_nodes, 1]))
    if repeats := np.count_nonzero(pairs[1:] == pairs[:-1]):
        remark(
            "note", f"Added the weights of {counted(int(repeats), 'repeated edge')} to the first."
        )
