"""The layout of the releases that kept none in the cache.

Their results can be found only by making their very circuits again, so nothing here may change.
"""

from __future__ import annotations

import networkx as nx
import numpy as np

from qspec.backends.compiler._routing import Integers, Route, edge_numbers, placement, route_from

_PLACEMENTS, _PASSES, _PATIENCE, _IDLE_QUBITS_PER_CNOT = 24, 4, 20, 4


def former_route(ends: Integers, n_nodes: int, chip: nx.Graph) -> Route | None:
    """Return the shortest step found on the chip's most compact patch; None if it has no room."""
    if nx.density(chip) == 1 and len(chip) >= n_nodes:
        return Route.direct(ends, tuple(chip)[:n_nodes])
    around = (list(nx.single_source_shortest_path_length(chip, qubit).items()) for qubit in chip)
    if not (patches := [nearest[:n_nodes] for nearest in around if len(nearest) >= n_nodes]):
        return None
    qubits = list(dict(min(patches, key=lambda patch: sum(hops for _, hops in patch))))
    # As floats they would be rounded otherwise in the placement, and that changes its outcome.
    distances = nx.floyd_warshall_numpy(chip.subgraph(qubits), qubits, None).astype(np.int64)
    edges, links = edge_numbers(ends, n_nodes), 1.0 * (distances == 1)
    rng, routes = np.random.default_rng(0), []
    for _ in range(_PLACEMENTS):
        nodes = placement(edges, distances, rng)
        for _ in range(_PASSES):
            start = tuple(qubits[place] for place in np.argsort(nodes))
            moves, nodes = route_from(nodes, edges, links, distances, _PATIENCE)
            routes.append(Route(moves, start))
    return min(
        routes, key=lambda route: route.cnots + route.depth * n_nodes / _IDLE_QUBITS_PER_CNOT
    )
