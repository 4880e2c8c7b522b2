"""What the evolutions share when edge weights are trained: L's terms, and a gate for each.

The arithmetic goes through `qp.math`, so it is differentiated in the weights' own framework. No
choice of gate depends on a weight's value, which may not be known yet.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.operation import Operator

from qspec.circuits._block import Wires
from qspec.circuits.evolutions._synthesis import wires_of
from qspec.circuits.evolutions._wide_shift import controlled_shift
from qspec.graph import NORMALIZED_SCALE, EdgeLaplacian


@dataclass(frozen=True)
class Terms:
    """L as a diagonal plus, for each pair of joined nodes, a multiple of a projector.

    Attributes:
        pairs: The nodes a < b of each.
        values: The multiples.
        angles: The φ of each projector, onto cos(φ)|a⟩ − sin(φ)|b⟩; None if all are π/4.
        diagonal: An entry for every node; None if all are 0.
    """

    pairs: NDArray[np.int64]
    values: Any
    angles: Any = None
    diagonal: Any = None

    @classmethod
    def of(cls, laplacian: EdgeLaplacian) -> Terms:
        """Follow `Laplacian.from_affinity`, step by step."""
        form, given = laplacian.edge_list, laplacian.weights * 1.0
        pairs = form.pairs
        is_repeat = (pairs[:, None] == np.sort(form.edges, axis=1)).all(axis=2)
        weights = _apply(is_repeat, given * qp.math.where(qp.math.all(given >= 0), 1.0, np.nan))
        weights = weights / _or_one(qp.math.max(weights)) if len(pairs) else weights
        incident = (np.arange(form.n_nodes)[:, None, None] == pairs).any(axis=2)
        degrees = _apply(incident, weights)
        if not form.normalized:
            return cls(pairs, weights / (qp.math.max(degrees) + 1))
        masses = _or_one(degrees + form.regularization * qp.math.mean(degrees))
        first, second = masses[pairs[:, 0]], masses[pairs[:, 1]]
        return cls(
            pairs,
            NORMALIZED_SCALE * weights * (1 / first + 1 / second),
            qp.math.arctan(qp.math.sqrt(first / second)),
            NORMALIZED_SCALE * (1 - degrees / masses),
        )

    def matrix(self, n_nodes: int) -> Any:
        """Return L as a dense matrix, before padding."""
        first, second = (
            qp.math.cast_like(
                qp.math.convert_like(np.eye(n_nodes)[:, ends], self.values), self.values
            )
            for ends in self.pairs.T
        )
        if self.angles is None:
            states = (first - second) * 0.5**0.5
        else:
            states = first * qp.math.cos(self.angles) - second * qp.math.sin(self.angles)
        matrix = qp.math.dot(states * self.values, qp.math.transpose(states))
        return matrix if self.diagonal is None else matrix + qp.math.diag(self.diagonal)


def shift_pair(
    pair: Sequence[int], phase: Any, control: Hashable, wires: Wires, angle: Any = None
) -> list[Operator]:
    """Multiply cos(φ)|a⟩ − sin(φ)|b⟩ by e^{i·phase} if the control is 1. By default φ is π/4.

    With a < b, the highest bit in which they differ is 0 in a. CNOTs from that bit leave them
    differing in it alone. That change of basis undoes itself, so only the phase has controls.
    """
    first, second = map(int, pair)
    *others, pivot = wires_of(first ^ second, wires)
    bits = {wire: int(wire in wires_of(first, wires)) for wire in wires if wire != pivot}

    def ladder() -> list[Operator]:
        return [qp.CNOT([pivot, wire]) for wire in others]

    def turn(sign: int) -> Operator:
        return qp.Hadamard(pivot) if angle is None else qp.RY(sign * (2 * angle + pi), pivot)

    return [*ladder(), turn(1), _shift(phase, pivot, {control: 1, **bits}), turn(-1), *ladder()]


def shift_node(node: int, phase: Any, control: Hashable, wires: Wires) -> Operator:
    """Multiply |node⟩ by e^{i·phase} if the control is 1."""
    return _shift(phase, control, {wire: int(wire in wires_of(node, wires)) for wire in wires})


def _shift(phase: Any, target: Hashable, pattern: dict[Hashable, int]) -> Operator:
    # A phase shift has one frequency, so parameter-shift takes two circuits for it.
    return controlled_shift(phase, target, list(pattern), list(pattern.values()))


def _apply(table: NDArray[np.bool_], vector: Any) -> Any:
    matrix = qp.math.cast_like(qp.math.convert_like(table * 1.0, vector), vector)
    return qp.math.dot(matrix, vector)


def _or_one(values: Any) -> Any:
    return values + (values == 0) * 1.0
