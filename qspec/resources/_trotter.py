"""The cost of a Trotter evolution's controlled powers, which is the cost of loading the graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import ceil, expm1

from qspec.circuits import (
    LINEAR,
    Gate,
    TrotterEvolution,
    count_cnots,
    product_formula,
    trotter_segments,
)
from qspec.graph import Laplacian
from qspec.resources._problem import Graph
from qspec.resources._tally import LAYERS_PER_CNOT, Tally

# The CNOTs that change basis between one edge and the next, after cancellation.
_LADDER_CNOTS = 4

# Up to here, compiling one Trotter step takes seconds.
_MAX_COUNTED_NODES = 256


class TrotterCosts:
    """Prices a product formula: from its own gates for a small graph, and else from the size."""

    scale, coin_qubits, work_qubits = LINEAR, 0, 0

    def __init__(self, graph: Graph, evolution: TrotterEvolution) -> None:
        self._graph, self._evolution = graph, evolution
        self.counted = graph.laplacian is not None and graph.n_nodes <= _MAX_COUNTED_NODES

    def powers(self, number: int) -> list[Tally]:
        """Return the controlled U, U², U⁴, ..."""
        modelled = _modelled_powers(self._graph, self._evolution, number)
        if self._graph.laplacian is None or not self.counted:
            return modelled
        return _counted_powers(self._graph.laplacian, self._evolution, modelled)


def _counted_powers(
    laplacian: Laplacian, evolution: TrotterEvolution, modelled: Sequence[Tally]
) -> list[Tally]:
    """Replace the model's U, U², U⁴, ... by the graph's own, compiling each distinct step once."""
    count = cache(Tally.of)
    powers = []
    for bit, model in enumerate(modelled):
        segments = trotter_segments(evolution, laplacian, 2**bit)
        own = sum((repeats * count(gates) for gates, repeats in segments), Tally())
        # Multiplexors save CNOTs by spending rotations, which are costly under error correction.
        # There, the model's gate for each edge may be the better circuit.
        cheaper = min(own, model, key=Tally.t_equivalent)
        powers.append(replace(own, non_clifford=cheaper.non_clifford))
    return powers


def _modelled_powers(size: Graph, evolution: TrotterEvolution, n_powers: int) -> list[Tally]:
    """Return U, U², U⁴, ... for a graph with no pattern in its edges, weights or numbering."""
    n_colours = size.max_degree + 1 + size.regularized
    factors = len(product_formula(evolution.order, n_colours))
    joined = int(evolution.order > 1)
    powers = []
    for bit in range(n_powers):
        exponentials = (factors - joined) * evolution.steps * 2**bit + joined
        edges = exponentials * size.n_edges // n_colours
        diagonals = ceil(exponentials / 2)
        rotations = diagonals * (2 ** (size.n_qubits + 1) - 1)
        cnot = round(edges * _cnots_per_edge(size)) + rotations - diagonals
        non_clifford = Counter({("RZ", size.n_qubits): edges, ("RZ", 0): rotations})
        # A normalised edge is also tilted before its rotation and back after it, with no control.
        non_clifford["RZ", size.n_qubits - 1] += 2 * edges * size.normalized
        powers.append(Tally(cnot, LAYERS_PER_CNOT * cnot, +non_clifford))
    return powers


def _cnots_per_edge(size: Graph) -> float:
    """Return the cheaper of a gate for each edge, and a full multiplexor for each a XOR b."""
    n_states = 2**size.n_qubits
    widths = [size.n_qubits + 1] + [size.n_qubits] * 2 * size.normalized
    alone = count_cnots(Gate("RZ", tuple(range(width)), 1.0) for width in widths)
    table = sum(2 ** (width - 1) for width in widths)
    multiplexors = -(n_states - 1) * expm1(-size.n_edges / (n_states - 1))
    shared = multiplexors * (table + _LADDER_CNOTS) / max(size.n_edges, 1)
    return float(min(alone + _LADDER_CNOTS, shared))
