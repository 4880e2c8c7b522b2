"""Laying a graph out on a chip, and ordering its edges so that one Trotter step takes few swaps.

A general router must keep the order of the gates. Here any order will do, so each edge is taken as
soon as its nodes are neighbours.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from scipy.optimize import quadratic_assignment

Integers = NDArray[np.int64]

# The layouts that are tried, and how often each is routed again from where its nodes ended up.
_LAYOUTS, _PASSES = 24, 4
# An edge takes two CNOTs and a swap three, but a swap right after an edge adds only one.
_EDGE_CNOTS, _SWAP_CNOTS = 2, 3
# A swap counts for half if it has to wait for so many layers. That spreads swaps over the chip.
_PATIENCE = 20
# At Marrakesh's medians, so many qubits lose as much by idling through a layer as one CZ costs.
_IDLE_QUBITS_PER_CNOT = 4


class Move(NamedTuple):
    """What happens to two neighbouring nodes: the gate of their edge, a swap, or both."""

    nodes: tuple[int, int]
    edge: int | None
    swaps: bool = False

    @property
    def cnots(self) -> int:
        return _SWAP_CNOTS if self.swaps else _EDGE_CNOTS


@dataclass(frozen=True, eq=False)
class Route:
    """One Trotter step on a machine. Run backwards, it takes every node back to its start.

    Attributes:
        moves: They cover every edge once.
        qubits: The machine's qubit on which each node starts; None if any will do.
    """

    moves: tuple[Move, ...]
    qubits: tuple[Hashable, ...] | None = None

    @classmethod
    def direct(cls, ends: Integers, qubits: tuple[Hashable, ...] | None = None) -> Route:
        """Return the step on a machine that couples all its qubits."""
        return cls(tuple(Move((a, b), edge) for edge, (a, b) in enumerate(ends.tolist())), qubits)

    @property
    def cnots(self) -> int:
        return sum(move.cnots for move in self.moves)

    @property
    def depth(self) -> int:
        """The layers of CNOTs."""
        layers: Counter[int] = Counter()
        for move in self.moves:
            first, second = move.nodes
            layers[first] = layers[second] = max(layers[first], layers[second]) + move.cnots
        return max(layers.values(), default=0)


def find_route(ends: Integers, n_nodes: int, chip: nx.Graph) -> Route:
    """Return a short step on as many of the chip's qubits as there are nodes.

    It is the same for the same graph and chip, so that a cache knows its circuits again.

    Args:
        ends: The two nodes of each edge.
        n_nodes: The number of nodes.
        chip: The qubits, and the pairs of them that have a gate.
    """
    qubits = _compact_patch(chip, n_nodes)
    distances = nx.floyd_warshall_numpy(chip.subgraph(qubits), qubits, None).astype(np.int64)
    edges = np.full((n_nodes, n_nodes), -1)
    edges[ends[:, 0], ends[:, 1]] = edges[ends[:, 1], ends[:, 0]] = np.arange(len(ends))
    rng, routes = np.random.default_rng(0), []
    for _ in range(_LAYOUTS):
        options = {"P0": "randomized", "rng": rng}
        nodes = quadratic_assignment(distances, 1.0 * (edges >= 0), options=options).col_ind
        for _ in range(_PASSES):
            start = tuple(qubits[place] for place in np.argsort(nodes))
            moves, nodes = _route_from(nodes, edges, distances)
            routes.append(Route(moves, start))
    return min(
        routes, key=lambda route: route.cnots + route.depth * n_nodes / _IDLE_QUBITS_PER_CNOT
    )


def _compact_patch(chip: nx.Graph, size: int) -> list[Hashable]:
    """Return the qubits nearest to the one that has so many closest around it."""
    around = (list(nx.single_source_shortest_path_length(chip, qubit).items()) for qubit in chip)
    patches = [nearest[:size] for nearest in around]
    if (most := max(map(len, patches), default=0)) < size:
        raise DeviceError(
            f"The graph has {size} nodes, and the machine has only {most} working qubits that are "
            "linked together. Use a larger machine, or fit fewer points."
        )
    whole = (patch for patch in patches if len(patch) == size)
    best = min(whole, key=lambda patch: sum(distance for _, distance in patch))
    return [qubit for qubit, _ in best]


def _route_from(
    nodes: Integers, edges: Integers, distances: Integers
) -> tuple[tuple[Move, ...], Integers]:
    """Route greedily from the node on each place. Return the moves, and where that leaves them."""
    nodes, moves = nodes.copy(), list[Move]()
    waiting = 1.0 * (edges[np.ix_(nodes, nodes)] >= 0)
    links = np.argwhere(np.triu(distances == 1))
    left, right = links.T
    # The root makes it pay to finish an edge. Whole numbers add up alike on every processor.
    lengths = np.rint(100 * np.sqrt(distances))
    latest, layers = np.full(len(nodes), -1), np.zeros(len(nodes), dtype=np.int64)

    def add(pair: Integers, swaps: bool) -> None:
        first, second = nodes[pair].tolist()
        moves.append(Move((first, second), None if swaps else int(edges[first, second]), swaps))
        latest[pair], layers[pair] = len(moves) - 1, layers[pair].max() + moves[-1].cnots

    def take_neighbours() -> None:
        ready = links[waiting[left, right] > 0]
        while len(ready):
            earliest = layers[ready].max(axis=1).argmin()
            add(ready[earliest], swaps=False)
            waiting[ready[earliest], ready[earliest, ::-1]] = 0
            ready = np.delete(ready, earliest, axis=0)

    def swap(pair: Integers) -> None:
        last, other = latest[pair]
        if last == other >= 0 and not moves[last].swaps:
            moves[last] = moves[last]._replace(swaps=True)
            layers[pair] += _SWAP_CNOTS - _EDGE_CNOTS
        else:
            add(pair, swaps=True)
        nodes[pair], waiting[pair] = nodes[pair[::-1]], waiting[pair[::-1]]
        waiting[:, pair] = waiting[:, pair[::-1]]
        take_neighbours()

    take_neighbours()
    while waiting.any():
        costs = waiting @ lengths
        gains = costs[left, left] + costs[right, right] - costs[left, right] - costs[right, left]
        if gains.max() > 0:
            follows_edge = (latest[left] == latest[right]) & (latest[left] >= 0)
            cnots = np.where(follows_edge, _SWAP_CNOTS - _EDGE_CNOTS, _SWAP_CNOTS)
            delays = layers[links].max(axis=1) - layers.min()
            merits = gains / np.sqrt(cnots) / (1 + delays / _PATIENCE)
            swap(links[merits.argmax()])
            continue
        # No one swap helps, so bring the nearest two nodes together whatever it costs.
        here, there = np.argwhere(waiting)[distances[waiting > 0].argmin()]
        while distances[here, there] > 1:
            nearer = np.where(distances[here] == 1, distances[there], len(nodes)).argmin()
            swap(np.array([here, nearer]))
            here = nearer
    return tuple(moves), nodes
