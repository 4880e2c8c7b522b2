"""One-hot circuits on a device with gates: their wires, their gates and their readings."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache, lru_cache
from typing import Any

import networkx as nx
import numpy as np
import pennylane as qp
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec._arrays import Floats
from qspec._progress import stage
from qspec.backends.compiler import Route, find_route, lower_one_hot
from qspec.backends.providers import Adapter, Link
from qspec.circuits import EdgeTerms, OneHotCircuit, OneHotEvolution, to_operators


@contextmanager
def wired_for(
    adapter: Adapter, circuits: Sequence[OneHotCircuit], shots: int | None, compiled: bool
) -> Iterator[list[QuantumScript]]:
    """Yield the circuits of one graph in gates, while the device is held to their layout.

    Each has an RY on every wire, an RZ on those that are turned, the evolution, and an RY on every
    wire that turns X into Z. It measures the wires in the order of the nodes that end on them.
    """
    block = circuits[0].evolution
    with qp.QueuingManager.stop_recording():
        # A device that refuses the width or the shots does so before the work of routing.
        first_wires = adapter.fit(QuantumScript([], [qp.probs(block.wires)], shots)).wires
    links = adapter.links() if compiled else None
    route = _route(block.terms, len(block.wires), None if links is None else tuple(links))
    placing = adapter.placed(route.qubits) if route.qubits else nullcontext(list(first_wires))

    # A fit has hundreds of circuits of thousands of gates, so those of one power share theirs.
    @cache
    def evolve(evolution: OneHotEvolution) -> tuple[list[Operator], list[Hashable]]:
        if compiled:
            gates, ends = lower_one_hot(evolution, route, wires)
            operations = to_operators(gates)
        else:
            operations, ends = evolution.map_wires(dict(enumerate(wires))).gates(), wires
        return [*operations, *(turn(-np.pi / 2, wire) for wire in ends)], ends

    def wired(circuit: OneHotCircuit) -> QuantumScript:
        turns = [turn(circuit.tilts.get(node, 0.0), wire) for node, wire in enumerate(wires)]
        turns += [qp.RZ(circuit.azimuth, wires[node]) for node in circuit.tilts]
        operations, ends = evolve(circuit.evolution)
        measurement = qp.counts(wires=ends) if shots else qp.probs(wires=ends)
        tape = QuantumScript([*turns, *operations], [measurement], shots)
        tape.wires = qp.wires.Wires(wires)  # which it would otherwise gather gate by gate
        return tape

    turn = cache(qp.RY)
    with placing as wires:
        with qp.QueuingManager.stop_recording():
            tapes = list(map(wired, circuits))
        yield tapes


def x_means(result: Any) -> Floats:
    """Return the mean of X for each node, from the counts or probabilities of a wired circuit."""
    if isinstance(result, Mapping):
        bits = np.frombuffer("".join(result).encode(), np.uint8).reshape(len(result), -1)
        return 1 - 2 * np.average(bits == ord("1"), axis=0, weights=list(result.values()))
    nodes = range(len(result).bit_length() - 1)
    return np.array([1 - 2 * np.reshape(result, (2**node, 2, -1))[:, 1].sum() for node in nodes])


@lru_cache(maxsize=1)
def _route(terms: EdgeTerms, n_nodes: int, links: tuple[Link, ...] | None) -> Route:
    chip = nx.Graph(links)
    if links is None or (nx.density(chip) == 1 and len(chip) >= n_nodes):
        return Route.direct(terms.ends, None if links is None else tuple(chip)[:n_nodes])
    with stage("routing"):
        return find_route(terms.ends, n_nodes, chip)
