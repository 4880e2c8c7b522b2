"""The one-hot block in hardware's gates, along a route."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from qspec.backends.compiler._lowering import ising_xxz, ising_xy
from qspec.backends.compiler._peephole import simplify
from qspec.backends.compiler._routing import Move, Route
from qspec.circuits import Gate, OneHotEvolution


def lower_one_hot(
    block: OneHotEvolution, route: Route, wires: Sequence[Hashable]
) -> tuple[list[Gate], list[Hashable]]:
    """Return RX, RY, RZ and CNOT gates, and the wire on which each node ends.

    Args:
        block: The evolution. Its edges are taken in the route's order.
        route: One Trotter step.
        wires: The wire on which each node starts.
    """
    terms, time, places = block.terms, block.step_time, list(wires)
    gates = [
        Gate("RZ", (places[node],), block.n_steps * time * entry)
        for node, entry in terms.lone.items()
    ]
    for move, repeats in _there_and_back(route, block.n_steps):
        first, second = move.nodes if move.edge is None else terms.ends[move.edge]
        a, b = places[first], places[second]
        if move.swaps:
            places[first], places[second] = b, a
        if move.edge is not None:
            *phases, angle = terms.angles(move.edge, repeats * time)
            if route.partial_swaps:
                # This coupling takes the phase off |11⟩, and the shifts make up for it elsewhere.
                coupling = sum(phases)
                phases = [phase - coupling / 2 for phase in phases]
                exchange = ising_xxz(a, b, angle, coupling, move.swaps)
            else:
                exchange = ising_xy(a, b, angle, move.swaps)
            gates += _shifts([a, b], phases) + exchange
            gates += _shifts([places[first], places[second]], phases)
        elif move.swaps:
            gates += [Gate("CNOT", (a, b)), Gate("CNOT", (b, a)), Gate("CNOT", (a, b))]
    return simplify(gates, dict.fromkeys(wires, False)), places


def _there_and_back(route: Route, n_steps: int) -> list[tuple[Move, int]]:
    """Return the moves of all steps. Where a step turns round, a move meets itself and merges."""
    merged: list[tuple[Move, int]] = []
    latest: dict[int, int] = {}
    for step in range(n_steps):
        for move in route.moves[::-1] if step % 2 else route.moves:
            last, other = (latest.get(node) for node in move.nodes)
            if last is not None and last == other and merged[last][0].edge == move.edge:
                before, repeats = merged[last]
                merged[last] = before._replace(swaps=before.swaps != move.swaps), repeats + 1
            else:
                latest |= dict.fromkeys(move.nodes, len(merged))
                merged.append((move, 1))
    return merged


def _shifts(wires: Sequence[Hashable], phases: Sequence[float]) -> list[Gate]:
    return [Gate("RZ", (wire,), phase) for wire, phase in zip(wires, phases, strict=True)]
