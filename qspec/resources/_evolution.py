"""The cost of the controlled powers of U, which is the cost of loading the graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import ceil, expm1

from qspec.circuits import Gate, TrotterEvolution, count_cnots, product_formula, trotter_segments
from qspec.graph import Laplacian
from qspec.resources._tally import LAYERS_PER_CNOT, Tally

# The CNOTs that change basis between one edge and the next, after cancellation.
_LADDER_CNOTS = 4


@dataclass(frozen=True)
class GraphSize:
    """All that the model knows of a graph."""

    n_nodes: int
    n_edges: int
    max_degree: int

    @property
    def n_qubits(self) -> int:
        return (self.n_nodes - 1).bit_length()


def counted_powers(
    laplacian: Laplacian, evolution: TrotterEvolution, modelled: Sequence[Tally]
) -> list[Tally]:
    """Replace the model's U, U², U⁴, ... by the graph's own, compiling each distinct step once."""
    count = cache(Tally.of)
    powers = []
    for bit, model in enumerate(modelled):
        segments = trotter_segments(evolution, laplacian, 2**bit)
        own = sum((repeats * count(gates) for gates, repeats in segments), Tally())
        # Multiplexors save CNOTs by spending rotations, which are dear under error correction.
        # There, the model's gate for each edge may be the better circuit.
        cheaper = min(own, model, key=Tally.t_equivalent)
        powers.append(replace(own, non_clifford=cheaper.non_clifford))
    return powers


def modelled_powers(size: GraphSize, evolution: TrotterEvolution, n_powers: int) -> list[Tally]:
    """Return U, U², U⁴, ... for a graph with no pattern in its edges, weights or numbering."""
    n_colours = size.max_degree + 1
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
        powers.append(Tally(cnot, LAYERS_PER_CNOT * cnot, non_clifford))
    return powers


def _cnots_per_edge(size: GraphSize) -> float:
    """Return the cheaper of a gate for each edge, and a full multiplexor for each a XOR b."""
    n_states = 2**size.n_qubits
    alone = count_cnots([Gate("RZ", tuple(range(size.n_qubits + 1)), 1.0)])
    multiplexors = -(n_states - 1) * expm1(-size.n_edges / (n_states - 1))
    shared = multiplexors * (n_states + _LADDER_CNOTS) / max(size.n_edges, 1)
    return float(min(alone + _LADDER_CNOTS, shared))
