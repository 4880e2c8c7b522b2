"""The cost of the walk's controlled powers, from the sizes of its registers and tables."""

from __future__ import annotations

from collections import Counter
from functools import cache
from math import pi

from qspec.circuits import (
    Gate,
    LookUp,
    WalkEvolution,
    WalkLayout,
    WalkScale,
    look_up_toffolis,
    walk_layout,
    walk_rate,
)
from qspec.resources._problem import Graph
from qspec.resources._tally import LAYERS_PER_CNOT, Tally

# Compiled, a Toffoli has six CNOTs, and so has an AND together with its inverse.
_CNOTS_PER_TOFFOLI = 6


class WalkCosts:
    """Prices a walk. A size alone stands for a graph with unequal weights and full tables."""

    def __init__(self, graph: Graph, evolution: WalkEvolution) -> None:
        self.counted = graph.laplacian is not None
        if graph.laplacian is not None:
            self._toffolis = look_up_toffolis(evolution, graph.laplacian)
            self._layout = walk_layout(evolution, graph.laplacian)
            self.scale = evolution.encoding(graph.laplacian).scale
        else:
            self._layout = WalkLayout(
                graph.n_nodes,
                graph.n_edges,
                graph.max_degree,
                graph.normalized,
                evolution.weight_bits,
                evolution.work_qubits,
            )
            self._toffolis = [each.toffolis for each in self._layout.look_ups]
            self.scale = WalkScale(walk_rate(self._layout, 1 / (2 * (graph.max_degree + 1))))
        self.coin_qubits, self.work_qubits = self._layout.coin_qubits, self._layout.work_qubits

    def powers(self, number: int) -> list[Tally]:
        """Return the controlled powers 1, 2, 4, ..., in the parts that WalkEvolution has."""
        layout = self._layout
        gradient = range(layout.gradient_qubits if layout.look_ups else 0)
        start = 2 * Tally.of([Gate("PhaseShift", (wire,), pi / 2**wire) for wire in gradient])
        shift, reflection = self._shift(0), _negation(layout.coin_qubits)
        turn = _negation(layout.coin_qubits + 1)
        halves = (2**bit for bit in range(number - 1))
        return [
            start + turn + self._shift(1),
            *(start + 2 * turn + half * shift + (half - 1) * reflection for half in halves),
        ]

    def _shift(self, n_controls: int) -> Tally:
        layout = self._layout
        last = f"{layout.n_nodes - 1:0{layout.node_qubits}b}"
        signs = [_negation(place + 1 + n_controls) for place, bit in enumerate(last) if bit == "0"]
        n_controls += layout.move_qubits
        if layout.look_ups:
            return sum(signs, _by_look_ups(layout, self._toffolis, n_controls))
        return sum(signs, _edge_by_edge(layout, n_controls))


def _edge_by_edge(layout: WalkLayout, n_controls: int) -> Tally:
    rotations = 2**layout.address_qubits * layout.move_qubits
    if layout.normalized:
        rotations = 2**layout.address_qubits - 2**layout.node_qubits
    turns = Tally(rotations, LAYERS_PER_CNOT * rotations, Counter({("RZ", 0): rotations}))
    # The two ends of an edge differ in half their bits, and a ladder joins all but one of those.
    swap = _negation(layout.address_qubits + n_controls) + _cnots(layout.address_qubits - 2)
    return 2 * turns + layout.n_links * swap


def _by_look_ups(layout: WalkLayout, toffolis: list[int], n_controls: int) -> Tally:
    *coin, edges = (
        _read(*each, 2 * layout.n_links) for each in zip(layout.look_ups, toffolis, strict=True)
    )
    # The adder has an AND and six CNOTs for each bit, and two more CNOTs set its sign.
    turn = layout.angle_bits * (_toffolis(1) + _cnots(8))
    toss = sum((2 * read + turn for read in coin), layout.move_qubits * turn)
    bits = layout.address_qubits
    move = _toffolis(bits + n_controls - 1) if n_controls else _cnots(bits)
    return 2 * (toss + edges) + move


def _read(look_up: LookUp, toffolis: int, n_values: int) -> Tally:
    """Price one look-up. Half the bits of a value are 1, and each of those takes a CNOT."""
    ones = min(n_values, look_up.entries) * look_up.value_bits // 2
    return _toffolis(toffolis) + _cnots(ones + 2 * look_up.ands)


@cache
def _negation(n_wires: int) -> Tally:
    """Price the sign flip of one basis state of some wires."""
    return Tally.of([Gate("PhaseShift", tuple(range(n_wires)), pi)])


def _toffolis(number: int) -> Tally:
    cnots = _CNOTS_PER_TOFFOLI * number
    return Tally(cnots, LAYERS_PER_CNOT * cnots, +Counter({("Toffoli", 0): number}))


def _cnots(number: int) -> Tally:
    return Tally(number, number)
