"""From a list of edges, or a graph of NetworkX or igraph, to symmetric edge weights."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats

# In order of preference. Newman's GML files say "value", and STRING's exports "combined_score".
_WEIGHT_NAMES = (
    *("weight", "weights", "w", "similarity", "affinity", "strength", "value"),
    "combined_score",
)


@dataclass(frozen=True)
class Network:
    """An undirected graph.

    Attributes:
        weights: Its symmetric edge weights, with an empty diagonal.
        names: Its nodes, in the order of the rows.
        weight: The edge attribute that gave the weights; None if every edge counts as 1.
    """

    weights: sparse.csr_array
    names: Sequence[Hashable]
    weight: Hashable | None


def is_network(data: Any) -> bool:
    """Whether `data` is a graph of NetworkX or igraph."""
    return _is_graph_of("networkx", data) or _is_graph_of("igraph", data)


def read_network(graph: Any, weight: Hashable | None = None) -> Network:
    """Return the weights and node names of a NetworkX or igraph graph, in its node order.

    Args:
        graph: Directed or not, with or without parallel edges and loops.
        weight: The edge attribute that holds the weights. None leaves it to `weight_name`.
            An edge without that attribute weighs 1.
    """
    read = _from_igraph if _is_graph_of("igraph", graph) else _from_networkx
    names, ends, weight, values = read(graph, weight)
    if not len(names):
        raise ValueError("The graph has no nodes, so there is nothing to cluster.")
    weights = np.fromiter(map(_as_weight, values), float, len(ends))
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        source, target = (names[end] for end in ends[bad[0]])
        raise ValueError(
            f"The edge from {source!r} to {target!r} has {weight}={values[bad[0]]!r}. Weights are "
            "finite similarities of 0 or more; correct it, or remove the edge."
        )
    return Network(undirected(ends, weights, len(names), graph.is_directed()), names, weight)


def weight_name(attributes: Iterable[Hashable]) -> Hashable | None:
    """Return the attribute whose name, in any case, says that it holds weights, if one does."""
    named = [name for name in attributes if str(name).lower() in _WEIGHT_NAMES]
    return min(
        named,
        key=lambda name: (_WEIGHT_NAMES.index(str(name).lower()), str(name).swapcase()),
        default=None,
    )


def undirected(
    ends: np.ndarray, weights: Floats, n_nodes: int, directed: bool = True
) -> sparse.csr_array:
    """Return symmetric weights from an m×2 array of node indices. Loops are dropped.

    Parallel edges add up. With `directed`, a pair that is joined both ways gets the mean of the
    two directions, so a graph is the same whether it lists each edge once or from both ends.
    """
    kept = (ends[:, 0] != ends[:, 1]) & (weights > 0)
    one_way = sparse.csr_array((weights[kept], tuple(ends[kept].T)), (n_nodes, n_nodes), float)
    if not directed:
        return sparse.csr_array(one_way + one_way.T)
    listed = one_way.sign()
    return sparse.csr_array((one_way + one_way.T) * (listed + listed.T).power(-1))


def _is_graph_of(library: str, data: Any) -> bool:
    # Whoever holds such a graph has imported its library, so qspec never needs to.
    return isinstance(data, getattr(sys.modules.get(library), "Graph", ()))


_Edges = tuple[Sequence[Hashable], np.ndarray, Hashable | None, Sequence[Any]]


def _from_networkx(graph: Any, weight: Hashable | None) -> _Edges:
    index = {node: position for position, node in enumerate(graph)}
    ends: list[int] = []
    attributes = []
    for source, target, own in graph.edges(data=True):
        ends += index[source], index[target]
        attributes.append(own)
    if weight is None:
        weight = weight_name(set().union(*attributes))
    values = [own.get(weight) for own in attributes]
    return list(index), np.array(ends, dtype=np.intp).reshape(-1, 2), weight, values


def _from_igraph(graph: Any, weight: Hashable | None) -> _Edges:
    # The second is where igraph keeps the nodes of a graph that came from NetworkX.
    named = [key for key in ("name", "_nx_name") if key in graph.vs.attributes()]
    names = graph.vs[named[0]] if named else ()
    # igraph lets names repeat, and then only its numbers tell the nodes apart.
    if len(set(names)) < graph.vcount():
        names = range(graph.vcount())
    if weight is None:
        weight = weight_name(graph.es.attributes())
    values = graph.es[weight] if weight in graph.es.attributes() else [None] * graph.ecount()
    return names, np.array(graph.get_edgelist(), dtype=np.intp).reshape(-1, 2), weight, values


def _as_weight(value: Any) -> float:
    try:
        return 1.0 if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
