"""Ordering a graph's edges so that one Trotter step on a chip takes few swaps.

A general router must keep the order of the gates. Here any order will do, so each edge is taken as
soon as its nodes are neighbours.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import quadratic_assignment

from qspec._arrays import Floats

Integers = NDArray[np.int64]

# A plain edge takes two CNOTs and a swap three, but a swap right after an edge adds only one.
_EDGE_CNOTS, _SWAP_CNOTS = 2, 3


class Move(NamedTuple):
    """What happens to two neighbouring nodes: the gate of their edge, a swap, or both."""

    nodes: tuple[int, int]
    edge: int | None
    swaps: bool = False

    @property
    def cnots(self) -> int:
        """Its CNOTs if an edge's gate is the plain one."""
        return _SWAP_CNOTS if self.swaps else _EDGE_CNOTS


@dataclass(frozen=True, eq=False)
class Route:
    """One Trotter step on a machine. Run backwards, it takes every node back to its start.

    Attributes:
        moves: They cover every edge once.
        qubits: The machine's qubit on which each node starts; None if any will do.
        partial_swaps: Whether each edge's gate leaves two qubits at 1 as they are, for a third
            CNOT. The plain gate turns their phase, so every qubit that noise has flipped would
            scatter the signal that it meets.
    """

    moves: tuple[Move, ...]
    qubits: tuple[Hashable, ...] | None = None
    partial_swaps: bool = False

    @classmethod
    def direct(cls, ends: Integers, qubits: tuple[Hashable, ...] | None = None) -> Route:
        """Return the step on a machine that couples all its qubits."""
        return cls(tuple(Move((a, b), edge) for edge, (a, b) in enumerate(ends.tolist())), qubits)

    @property
    def cnots(self) -> int:
        return sum(self._cnots())

    @property
    def depth(self) -> int:
        """The layers of CNOTs."""
        return int(self.duration(self._cnots()))

    def duration(self, lengths: Sequence[float]) -> float:
        """Return how long the step takes, given how long each move does."""
        clocks: dict[int, float] = {}
        for ((first, second), _, _), length in zip(self.moves, lengths, strict=True):
            start = max(clocks.get(first, 0), clocks.get(second, 0))
            clocks[first] = clocks[second] = start + length
        return max(clocks.values(), default=0)

    def links(self) -> Iterator[tuple[Hashable, Hashable]]:
        """Yield the two qubits of each move."""
        qubits = list(self.qubits or ())
        for (first, second), _, swaps in self.moves if qubits else ():
            yield qubits[first], qubits[second]
            if swaps:
                qubits[first], qubits[second] = qubits[second], qubits[first]

    def _cnots(self) -> list[int]:
        return [_SWAP_CNOTS if self.partial_swaps else move.cnots for move in self.moves]


def edge_numbers(ends: Integers, n_nodes: int) -> Integers:
    """Return the number of the edge between each two nodes, or −1."""
    edges = np.full((n_nodes, n_nodes), -1)
    edges[ends[:, 0], ends[:, 1]] = edges[ends[:, 1], ends[:, 0]] = np.arange(len(ends))
    return edges


def placement(edges: Integers, distances: Floats, rng: np.random.Generator) -> Integers:
    """Return a node for each place, such that the edges are short. Each call gives another."""
    options = {"P0": "randomized", "rng": rng}
    return quadratic_assignment(distances, 1.0 * (edges >= 0), options=options).col_ind


def with_edges_on_swaps(moves: Sequence[Move], edges: Integers) -> tuple[Move, ...]:
    """Put off each edge whose nodes are later swapped anyway, since the two make one gate."""
    alone = {move.edge: number for number, move in enumerate(moves) if not move.swaps}
    kept = dict(enumerate(moves))
    for number, move in enumerate(moves):
        if move.edge is None and (edge := int(edges[move.nodes])) in alone:
            del kept[alone.pop(edge)]
            kept[number] = move._replace(edge=edge)
    return tuple(kept.values())


def route_from(
    nodes: Integers, edges: Integers, links: Floats, distances: Floats, patience: float
) -> tuple[tuple[Move, ...], Integers]:
    """Route greedily from the node on each place. Return the moves, and where that leaves them.

    Args:
        nodes: The node on each place.
        edges: The number of the edge between each two nodes, or −1.
        links: The length of the link between each two places, or 0. A usual one is 1 long.
        distances: The shortest ways over those links.
        patience: A swap counts for half if it has to wait for so many layers of CNOTs. That
            spreads swaps over the chip.
    """
    nodes, moves = nodes.copy(), list[Move]()
    waiting = 1.0 * (edges[np.ix_(nodes, nodes)] >= 0)
    pairs = np.argwhere(np.triu(links))
    left, right = pairs.T
    # The root makes it pay to finish an edge. Whole numbers add up alike on every processor.
    lengths = np.rint(100 * np.sqrt(distances))
    latest, layers = np.full(len(nodes), -1), np.zeros(len(nodes), dtype=np.int64)

    def add(pair: Integers, swaps: bool) -> None:
        first, second = nodes[pair].tolist()
        moves.append(Move((first, second), None if swaps else int(edges[first, second]), swaps))
        latest[pair], layers[pair] = len(moves) - 1, layers[pair].max() + moves[-1].cnots

    def take_neighbours() -> None:
        ready = pairs[waiting[left, right] > 0]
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
            delays = layers[pairs].max(axis=1) - layers.min()
            merits = gains / np.sqrt(cnots * links[left, right]) / (1 + delays / patience)
            swap(pairs[merits.argmax()])
            continue
        # No one swap helps, so bring the nearest two nodes together whatever it costs.
        here, there = np.argwhere(waiting)[distances[waiting > 0].argmin()]
        while not links[here, there]:
            nearer = np.where(links[here], links[here] + distances[there], np.inf).argmin()
            swap(np.array([here, nearer]))
            here = nearer
    return tuple(moves), nodes
