"""Choosing the patch of a chip, and the qubit of each node on it, that lose the least signal.

A *loss* here is the logarithm of what one Trotter step takes from a signal, summed over the qubits
on which that signal might be.
"""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np
from pennylane.exceptions import DeviceError
from scipy.sparse.csgraph import shortest_path

from qspec._arrays import Floats
from qspec.backends.compiler._routing import (
    Integers,
    Route,
    edge_numbers,
    placement,
    route_from,
    with_edges_on_swaps,
)

# A part of which nothing is stated gets about the medians of IBM's Marrakesh.
_USUAL_LINK = {"error": 3e-3, "seconds": 68e-9}
_USUAL_QUBIT = {"readout_error": 0.01, "t1": 200e-6, "t2": 120e-6, "error": 2e-4, "seconds": 36e-9}
# A move is three two-qubit gates, and about so many pulses on each of its qubits.
_MOVE_GATES, _MOVE_PULSES = 3, 5
# A qubit is read once in a circuit, and the circuits that weigh most in ρ have about two steps.
_STEPS_PER_READOUT = 2
# Before any routing, a step is taken to last as long as so many moves.
_MOVES_PER_STEP = 30
# A patch grows to the qubits nearest its centre. A usual qubit's own loss counts as so many links.
_OWN_LOSS_IN_LINKS = (0, 1, 3)
# The rounds of the search: so many of the best patches are each routed so many more times.
_ROUNDS = ((24, 4), (6, 12), (2, 32))
# Each route starts where the last left its nodes. After so many, they are placed anew.
_PASSES = 8
# Swaps are kept to the earliest layers, since all qubits decay while any of them is busy.
_PATIENCE = 3


def find_route(ends: Integers, n_nodes: int, chip: nx.Graph) -> Route:
    """Return a step that loses little, on as many of the chip's qubits as there are nodes.

    Args:
        ends: The two nodes of each edge.
        n_nodes: The number of nodes.
        chip: The working qubits and links, each with the figures that are stated for it.
    """
    edges, rng = edge_numbers(ends, n_nodes), np.random.default_rng(0)
    require_room(chip, n_nodes)
    patches = _Patch.of(chip).patches(n_nodes)
    searches = [patch.routes(edges, rng) for patch in patches[: _ROUNDS[0][0]]]
    best: dict[int, tuple[float, Route]] = {}
    for n_patches, n_routes in _ROUNDS:
        ranking = sorted(best, key=lambda number: best[number][0]) or range(len(searches))
        for number in ranking[:n_patches]:
            for found in islice(searches[number], n_routes):
                best[number] = min(best.get(number, found), found, key=lambda each: each[0])
    return min(best.values(), key=lambda each: each[0])[1]


def require_room(chip: nx.Graph, n_nodes: int) -> None:
    """Refuse a graph with more nodes than the chip has qubits in one piece."""
    most = max((1 + len(nx.descendants(chip, qubit)) for qubit in chip), default=0)
    if most < n_nodes:
        raise DeviceError(
            f"The graph has {n_nodes} nodes, and the machine has only {most} working qubits that "
            "are linked together. Use another machine, or fit fewer points, as with sample_size."
        )


@dataclass(frozen=True, eq=False)
class _Patch:
    """Some qubits, and what they lose.

    Attributes:
        move_losses: The loss of a move on each link, and 0 where there is none.
        move_seconds: How long that move takes.
        decay_rates: What each qubit loses in a second.
        readout_losses: The part of each qubit's loss at readout that falls to one step.
        lengths: The length of each link for the router, which is 1 at the chip's median loss.
    """

    qubits: Sequence[Hashable]
    move_losses: Floats
    move_seconds: Floats
    decay_rates: Floats
    readout_losses: Floats
    lengths: Floats

    @classmethod
    def of(cls, chip: nx.Graph) -> _Patch:
        """Return the whole chip."""

        def figure(part: dict[str, Any], name: str, usual: dict[str, float]) -> float:
            return part[name] if 0 < part.get(name, 0) < np.inf else usual[name]

        qubits = list(chip)
        readout, t1, t2, error, seconds = (
            np.array([figure(chip.nodes[qubit], name, _USUAL_QUBIT) for qubit in qubits])
            for name in ("readout_error", "t1", "t2", "error", "seconds")
        )
        losses, durations = np.zeros((2, len(qubits), len(qubits)))
        for *pair, link in chip.edges(data=True):
            a, b = map(qubits.index, pair)
            # An average infidelity e depolarises 4e/3 of two qubits' state, or 2e of one's.
            gates = _MOVE_GATES * 2 * 4 / 3 * figure(link, "error", _USUAL_LINK)
            losses[a, b] = losses[b, a] = gates + _MOVE_PULSES * 2 * (error[a] + error[b])
            time = _MOVE_GATES * figure(link, "seconds", _USUAL_LINK)
            durations[a, b] = durations[b, a] = time + _MOVE_PULSES * max(seconds[a], seconds[b])
        # Half a link's length is for the time of a move, which is alike on all.
        lengths = np.where(losses, (1 + losses / np.median(losses[losses > 0])) / 2, 0)
        # A qubit waits in the frame of its last gate, where both times act on the signal.
        rates = (1 / t1 + 1 / t2) / 2
        misread = -np.log1p(-2 * readout) / _STEPS_PER_READOUT
        return cls(qubits, losses, durations, rates, misread, lengths)

    @cached_property
    def distances(self) -> Floats:
        return shortest_path(self.lengths)

    def patches(self, size: int) -> list[_Patch]:
        """Return connected patches that are grown from each qubit, the likeliest to serve first."""
        seconds = _MOVES_PER_STEP * np.median(self.move_seconds[self.lengths > 0])
        own = seconds * self.decay_rates + self.readout_losses
        own /= np.median(own)
        neighbours = [np.flatnonzero(row).tolist() for row in self.lengths]
        grown = {
            _grown(centre, size, neighbours, (distances + weight * own).tolist())
            for centre, distances in enumerate(self.distances)
            for weight in _OWN_LOSS_IN_LINKS
        }
        whole = [list(places) for places in sorted(grown) if len(places) == size]
        patches = list(map(self._part, whole))
        # A step's moves and its time both grow with the distances, and they lose about as much.
        ranks = [
            patch.distances.mean() * (1 + own[places].mean())
            for patch, places in zip(patches, whole, strict=True)
        ]
        return [patches[number] for number in np.argsort(ranks, kind="stable")]

    def routes(self, edges: Integers, rng: np.random.Generator) -> Iterator[tuple[float, Route]]:
        """Yield routes over all these qubits without end, each with its loss."""
        while True:
            nodes = placement(edges, self.distances, rng)
            for _ in range(_PASSES):
                start = np.argsort(nodes).tolist()
                moves, nodes = route_from(nodes, edges, self.lengths, self.distances, _PATIENCE)
                route = Route(with_edges_on_swaps(moves, edges), tuple(start), partial_swaps=True)
                qubits = tuple(self.qubits[place] for place in start)
                yield self._loss(route), replace(route, qubits=qubits)

    def _loss(self, route: Route) -> float:
        used = tuple(np.array(list(route.links()), dtype=np.int64).reshape(-1, 2).T)
        decay = route.duration(self.move_seconds[used].tolist()) * self.decay_rates.sum()
        return float(self.move_losses[used].sum() + decay + self.readout_losses.sum())

    def _part(self, places: list[int]) -> _Patch:
        pairs = np.ix_(places, places)
        return _Patch(
            [self.qubits[place] for place in places],
            self.move_losses[pairs],
            self.move_seconds[pairs],
            self.decay_rates[places],
            self.readout_losses[places],
            self.lengths[pairs],
        )


def _grown(
    centre: int, size: int, neighbours: list[list[int]], ranks: list[float]
) -> tuple[int, ...]:
    """Grow a patch by its neighbour of least rank, until it has `size` qubits or no neighbour."""
    patch: set[int] = set()
    border = [(0.0, centre)]
    while border and len(patch) < size:
        if (place := heapq.heappop(border)[1]) not in patch:
            patch.add(place)
            for neighbour in neighbours[place]:
                heapq.heappush(border, (ranks[neighbour], neighbour))
    return tuple(sorted(patch))
