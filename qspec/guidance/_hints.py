"""Reading `known`, `must_link` and `cannot_link`, and refusing what cannot all be true."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from qspec._arrays import Labels
from qspec._limits import MAX_CLUSTERS
from qspec._warn import warn
from qspec._words import listed
from qspec.guidance._guidance import Guidance, refusal
from qspec.table import near_twins

Nodes = Sequence[Hashable] | None


@dataclass(frozen=True, eq=False)
class Hints:
    """The three arguments of `fit`, as they were given."""

    known: Any = None
    must_link: Any = None
    cannot_link: Any = None

    @property
    def are_given(self) -> bool:
        return any(each is not None for each in (self.known, self.must_link, self.cannot_link))

    def read(self, n_rows: int, nodes: Nodes = None) -> Guidance | None:
        """Return the guidance for so many rows, or None if there is none."""
        if not self.are_given:
            return None
        known_rows, codes, classes = _classes(self.known, n_rows, nodes)
        together = _pairs("must_link", self.must_link, n_rows, nodes)
        together = together[together[:, 0] != together[:, 1]]
        apart = _pairs("cannot_link", self.cannot_link, n_rows, nodes)
        rows = np.unique(np.r_[known_rows, together.ravel(), apart.ravel()])
        if not len(rows):
            warn("The guidance has no known row and no pair, so it changes nothing.")
            return None
        known, together, apart = (np.searchsorted(rows, x) for x in (known_rows, together, apart))
        # Each class is a node of its own, before the rows.
        ends = np.r_[np.c_[codes, known + len(classes)], together + len(classes)]
        size = len(classes) + len(rows)
        links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (size, size))
        pieces = connected_components(links, directed=False)[1]
        _require_consistent(links, pieces, classes, rows, apart + len(classes), nodes)
        is_known = np.isin(rows, known_rows)
        return Guidance(rows, rows, pieces[len(classes) :], is_known, apart, classes, nodes)


def _require_consistent(
    links: sparse.csr_array,
    pieces: Labels,
    classes: Sequence[Hashable],
    rows: Labels,
    apart: Labels,
    nodes: Nodes,
) -> None:
    def chain(start: int, end: int) -> Labels:
        """Return the rows on a shortest chain of links."""
        _, before = breadth_first_order(links, end, directed=False)
        path = [start]
        while path[-1] != end:
            path.append(before[path[-1]])
        return rows[[step - len(classes) for step in path if step >= len(classes)]]

    # Pieces are numbered by their first node, so a class that has joined another has its number.
    for later in np.flatnonzero(pieces[: len(classes)] != np.arange(len(classes))).tolist():
        first = pieces[later]
        fault = (
            f"are tied together by must_link, but the first is known as {classes[first]!r} and the "
            f"last as {classes[later]!r}. Correct a class, or drop a pair."
        )
        raise refusal(chain(first, later), nodes, fault)
    for one, other in apart[pieces[apart[:, 0]] == pieces[apart[:, 1]]]:
        fault = (
            "are tied together by their class or by must_link, but cannot_link parts the first "
            "from the last. Correct a class, or drop a pair."
        )
        if one == other:
            fault = "are one row, which cannot_link parts from itself. Drop that pair."
        raise refusal(np.repeat(chain(one, other), 1 + (one == other)), nodes, fault)


def _classes(known: Any, n_rows: int, nodes: Nodes) -> tuple[Labels, Labels, tuple[Hashable, ...]]:
    """Return the known rows, the number of each one's class, and the classes' names."""
    rows, values = _entries({} if known is None else known, n_rows, nodes)
    names = list(map(_class_of, values))
    is_known = np.array([name is not None for name in names], dtype=bool)
    numbers: dict[Hashable, int] = {}
    codes = [numbers.setdefault(name, len(numbers)) for name in names if name is not None]
    if len(numbers) > MAX_CLUSTERS:
        raise ValueError(
            f"known has {len(numbers):,} classes, and the limit on clusters is {MAX_CLUSTERS:,}. "
            "Check that it holds classes, and not ids or measurements."
        )
    if alike := near_twins(name for name in numbers if isinstance(name, str)):
        warn(f"known has classes that read alike, and each gets a cluster: {listed(alike)}.")
    return rows[is_known], np.array(codes, dtype=np.intp), tuple(numbers)


def _entries(known: Any, n_rows: int, nodes: Nodes) -> tuple[Labels, list[Any]]:
    """Return some rows, among them all that are known, and what `known` says of each."""
    has_index = nodes is not None and hasattr(known, "index") and hasattr(known, "items")
    if isinstance(known, Mapping) or (has_index and not _counts_rows(known.index)):
        keys, names = zip(*known.items(), strict=True) if len(known) else ((), ())
        return _places("known", list(keys), n_rows, nodes), list(names)
    # As an array, whole numbers beside a missing one would turn into floats.
    if as_list := getattr(known, "to_pylist", None) or getattr(known, "to_list", None):
        known = as_list()
    values = known if isinstance(known, np.ndarray) else np.array(known, dtype=object)
    if values.shape != (n_rows,):
        got = f"the shape {values.shape}" if values.ndim else repr(known)
        raise ValueError(
            f"known must have a class for each of the {n_rows:,} rows of X, with −1 or None where "
            f"it is not known, or be a dictionary from rows to classes; got {got}."
        )
    rows = (
        np.flatnonzero((values != -1) & (values == values))
        if values.dtype.kind in "if"
        else np.arange(n_rows)
    )
    return rows, values[rows].tolist()


def _counts_rows(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex"


def _class_of(value: Any) -> Hashable | None:
    """Return a class as plain text or a whole number, or None for a mark of an unknown one."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        # NumPy turns −1 into text in an array of names.
        return name if (name := value.strip()) not in ("", "-1") else None
    if isinstance(value, Real) and float(value).is_integer():
        return None if value == -1 else value if isinstance(value, int) else int(float(value))
    # NaN differs from itself, and pandas' NA neither does nor does not.
    if value is None or (value == value) is not True:
        return None
    raise ValueError(
        f"A class in known must be text or a whole number, but one is {value!r}. If such values "
        "are classes, turn them into text."
    )


def _pairs(name: str, pairs: Any, n_rows: int, nodes: Nodes) -> Labels:
    if pairs is None:
        return np.empty((0, 2), dtype=np.intp)
    listed_pairs = pairs.to_numpy() if hasattr(pairs, "columns") else pairs
    try:
        ends = [end for one, other in listed_pairs for end in (one, other)]
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of pairs of rows, such as [(0, 5)].") from None
    return _places(name, ends, n_rows, nodes).reshape(-1, 2)


def _places(name: str, keys: list[Any], n_rows: int, nodes: Nodes) -> Labels:
    """Return the rows that are meant: nodes by their names, and other rows by their numbers."""
    if nodes is not None:
        places = {node: place for place, node in enumerate(nodes)}
        if absent := [repr(key) for key in keys if key not in places]:
            raise ValueError(f"{name} names nodes that X does not have: {listed(absent)}.")
        return np.array([places[key] for key in keys], dtype=np.intp)
    if wrong := [str(key) for key in keys if not _is_row(key, n_rows)]:
        raise ValueError(
            f"{name} must name rows by their places in X, from 0 to {n_rows - 1:,}; got "
            f"{listed(wrong)}."
        )
    return np.array(keys, dtype=np.intp)


def _is_row(key: Any, n_rows: int) -> bool:
    return (
        isinstance(key, int | np.integer) and not isinstance(key, bool) and 0 <= int(key) < n_rows
    )
