"""The paper's sparse Hamiltonian simulation: a product formula over the colours of the edges."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from math import pi
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pennylane.operation import Operator

from qspec.circuits._colouring import Colouring, Matching, colourings, group_by
from qspec.circuits._synthesis import (
    NEGLIGIBLE_ANGLE,
    Gate,
    conjugate,
    count_cnots,
    diagonal,
    multiplexed_rotation,
    to_operators,
    wires_of,
)
from qspec.graph import Laplacian
from qspec.graph._laplacian import PADDING_EIGENVALUE

# Each colour with the time for which it evolves, in the order applied.
Schedule = tuple[tuple[Matching, float], ...]


class Segment(NamedTuple):
    """Gates applied `repeats` times over. Wire 0 is the control and 1 to n are the register."""

    gates: tuple[Gate, ...]
    repeats: int


@dataclass(frozen=True)
class TrotterEvolution:
    """e^{2πiL} from the edge list, in CNOTs and one-qubit gates, with nothing diagonalised.

    The edges are coloured so that L is a sum of Laplacians of matchings, and a Trotter-Suzuki
    formula multiplies their exponentials. Each of them fixes every vector that is constant on
    components, so the error never touches the zero eigenspace. A colour that commutes with all the
    others is applied once for the whole time; if all do, the result is exact.

    Attributes:
        order: 1, or an even number. Order 2 takes about twice the gates of order 1, and each
            further even order five times more.
        steps: Repetitions of the formula in one e^{2πiL}. The operator's error falls as
            steps^−order.
    """

    order: int = 1
    steps: int = 1

    def __post_init__(self) -> None:
        if not _is_positive_integer(self.order) or (self.order > 1 and self.order % 2):
            raise ValueError(f"order must be 1 or a positive even integer; got {self.order!r}.")
        if not _is_positive_integer(self.steps):
            raise ValueError(f"steps must be a positive integer; got {self.steps!r}.")

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Sequence[Hashable]
    ) -> list[Operator]:
        """Return gates for (e^{2πiL})^power on the padded L, applied when `control` is 1.

        Args:
            laplacian: The graph.
            power: A positive integer.
            control: The control wire.
            wires: The register that names a node, most significant bit first.
        """
        if not _is_positive_integer(power):
            raise ValueError(f"power must be a positive integer; got {power!r}.")
        labels: dict[Hashable, Hashable] = dict(enumerate([control, *wires]))
        if len(set(labels.values())) != len(labels) or len(wires) != laplacian.n_qubits:
            raise ValueError(
                f"{laplacian.n_nodes} nodes need {laplacian.n_qubits} distinct wires beside the "
                f"control; got control {control!r} and wires {list(wires)}."
            )
        placed: list[Gate] = []
        for gates, repeats in trotter_segments(self, laplacian, power):
            placed += repeats * [
                Gate(name, tuple(labels[wire] for wire in on), angle) for name, on, angle in gates
            ]
        return to_operators(placed)


def trotter_segments(
    evolution: TrotterEvolution, laplacian: Laplacian, power: int
) -> list[Segment]:
    """Return a controlled power with its repetitions not written out."""
    colouring = _best_colouring(laplacian)
    whole = tuple((matching, float(power)) for matching in colouring.commuting)
    step = tuple(
        (colouring.stepped[colour], share / evolution.steps)
        for colour, share in product_formula(evolution.order, len(colouring.stepped))
    )
    repeats = power * evolution.steps - 1
    padding = 2 * pi * (power * PADDING_EIGENVALUE % 1) if laplacian.n_padding else 0.0
    if not step:
        return [Segment(_evolve(laplacian, whole, padding), 1)]
    head, body, tail = step, step, step[:0]
    if evolution.order > 1 and repeats:
        # A symmetric step ends on the colour that the next begins with, so the two are joined.
        head, body, tail = step[:-1], ((step[0][0], 2 * step[0][1]), *step[1:-1]), step[-1:]
    parts = ((whole, 0.0, 1), (head, padding, 1), (body, 0.0, repeats), (tail, 0.0, 1))
    return [
        Segment(_evolve(laplacian, schedule, phase), times)
        for schedule, phase, times in parts
        if schedule and times
    ]


def product_formula(order: int, n_colours: int) -> list[tuple[int, float]]:
    """Return one Trotter-Suzuki step as pairs of a colour and its share of the step's time."""
    forward = [(colour, 1.0) for colour in range(n_colours)]
    if order == 1:
        return forward
    if order == 2:
        factors = [(colour, 0.5) for colour, _ in forward + forward[::-1]]
    else:
        outer = 1 / (4 - 4 ** (1 / (order - 1)))
        lower = product_formula(order - 2, n_colours)
        factors = [
            (colour, scale * share)
            for scale in (outer, outer, 1 - 4 * outer, outer, outer)
            for colour, share in lower
        ]
    return [
        (colour, sum(share for _, share in run))
        for colour, run in groupby(factors, key=lambda factor: factor[0])
    ]


def _is_positive_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0


@lru_cache(maxsize=4)
def _best_colouring(laplacian: Laplacian) -> Colouring:
    """Prefer a colouring that is exact, then the one with fewer CNOTs in a step."""

    def cost(colouring: Colouring) -> tuple[bool, int]:
        schedule = tuple((matching, 1.0) for matching in colouring.commuting + colouring.stepped)
        return bool(colouring.stepped), count_cnots(_evolve(laplacian, schedule, 0.0))

    return min(colourings(laplacian), key=cost)


@lru_cache(maxsize=16)
def _evolve(laplacian: Laplacian, schedule: Schedule, padding: float) -> tuple[Gate, ...]:
    """Return the controlled exponentials of the scheduled colours, and a phase on the padding.

    An edge's exponential is a rotation RX(θ) between its two nodes and a phase θ/2 on both. The
    phases of one colour are a single diagonal, which is free if all nodes get the same. It commutes
    with that colour's rotations, so two neighbouring colours can share one between them.
    """
    n_qubits = laplacian.n_qubits
    gates: list[Gate] = []
    for start in range(0, max(len(schedule), 1), 2):
        rotations: list[list[Gate]] = [[], []]
        phases = np.zeros((3, 2**n_qubits))
        for side, (matching, time) in enumerate(schedule[start : start + 2]):
            angles = 2 * pi * (2 * matching.weights * time % 1)
            angles[angles > 2 * pi - NEGLIGIBLE_ANGLE] = 0
            phases[side, matching.ends] = angles[:, None] / 2
            rotations[side] = _rotate_edges(matching.ends, angles, n_qubits)
        if start == 0:
            phases[2, laplacian.n_nodes :] = padding
        shared = _controlled_diagonal(phases.sum(axis=0))
        apart = [gate for row in phases for gate in _controlled_diagonal(row)]
        gates += rotations[0] + min(shared, apart, key=count_cnots) + rotations[1]
    return tuple(gates)


def _controlled_diagonal(phases: NDArray[np.float64]) -> list[Gate]:
    wires = range(len(phases).bit_length())
    return diagonal(np.concatenate([np.zeros_like(phases), phases]), wires)


def _rotate_edges(
    ends: NDArray[np.int64], angles: NDArray[np.float64], n_qubits: int
) -> list[Gate]:
    """Apply a controlled RX between the two nodes of each of some disjoint edges."""
    turning = angles > NEGLIGIBLE_ANGLE
    ends, angles = ends[turning], angles[turning]
    gates = []
    for edges in group_by(ends[:, 0] ^ ends[:, 1]):
        gates += _rotate_parallel_edges(ends[edges], angles[edges], n_qubits)
    return gates


def _rotate_parallel_edges(
    ends: NDArray[np.int64], angles: NDArray[np.float64], n_qubits: int
) -> list[Gate]:
    """Rotate edges whose two nodes all differ in the same bits.

    CNOTs from one of those bits, the pivot, leave the nodes differing in it alone, and the other
    wires then name the edge. This change of basis undoes itself, so it needs no control.
    """
    register = list(range(1, n_qubits + 1))
    mask = int(ends[0, 0] ^ ends[0, 1])
    differing = [wire for wire in register if mask >> (n_qubits - wire) & 1]
    one_by_one = len(ends) * count_cnots([Gate("RZ", (0, *register), 1.0)])
    # A table with m non-zero entries has at least 1/m of all its Walsh coefficients.
    try_table = 2**n_qubits < len(ends) * one_by_one
    options = []
    for pivot in differing if try_table else differing[:1]:
        bit = 2 ** (n_qubits - pivot)
        nodes = np.where(ends[:, 0] & bit, ends[:, 1], ends[:, 0])
        names = nodes // (2 * bit) * bit + nodes % bit
        others = [wire for wire in register if wire != pivot]
        rotation = None
        if try_table:
            table = np.zeros((2 ** len(others), 2))
            table[names, 1] = angles
            rotation = multiplexed_rotation("RZ", table.ravel(), [*others, 0], pivot)
        if rotation is None or count_cnots(rotation) >= one_by_one:
            rotation = []
            for name, angle in zip(names.tolist(), angles.tolist(), strict=True):
                flips = [Gate("PauliX", (wire,)) for wire in wires_of(~name, others)]
                rotation += conjugate(flips, [Gate("RZ", (*others, 0, pivot), angle)])
        ladder = [Gate("CNOT", (pivot, wire)) for wire in differing if wire != pivot]
        options.append(conjugate([*ladder, Gate("Hadamard", (pivot,))], rotation))
    return min(options, key=count_cnots)
