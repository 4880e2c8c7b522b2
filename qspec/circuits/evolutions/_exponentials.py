"""Controlled exponentials of matchings, as gates. Wire 0 is the control and 1 to n name a node."""

from __future__ import annotations

from functools import lru_cache
from math import pi

import numpy as np
from numpy.typing import NDArray

from qspec.circuits.evolutions._colouring import Matching, group_by
from qspec.circuits.evolutions._synthesis import (
    NEGLIGIBLE_ANGLE,
    Gate,
    conjugate,
    count_cnots,
    diagonal,
    multiplexed_rotation,
    wires_of,
)
from qspec.graph import Laplacian

# Each colour with the time for which it evolves, in the order applied.
Schedule = tuple[tuple[Matching, float], ...]


def without_cancelling_swaps(schedule: Schedule) -> Schedule:
    """Drop, from colours that commute, those that only swap nodes, if the swaps undo each other."""
    if not schedule:
        return schedule
    nodes = np.arange(schedule[0][0].n_nodes)
    moved, others = nodes.copy(), []
    for matching, time in schedule:
        angles = _angles(matching, time)
        is_swap = np.abs(angles - pi) < NEGLIGIBLE_ANGLE
        is_plain = not (matching.tilts.any() or matching.diagonal.any())
        if is_plain and np.all(is_swap | (angles == 0)):
            ends = matching.ends[is_swap]
            moved[ends] = moved[ends[:, ::-1]]
        else:
            others.append((matching, time))
    return tuple(others) if np.array_equal(moved, nodes) else schedule


@lru_cache(maxsize=16)
def evolve(laplacian: Laplacian, schedule: Schedule, padding: float) -> tuple[Gate, ...]:
    """Return the controlled exponentials of the scheduled colours, and a phase on the padding.

    An edge's exponential is a rotation by θ between its two nodes, about X unless it is tilted, and
    a phase θ/2 on both. The phases of one colour are a single diagonal, which is free if all nodes
    get the same. It commutes with that colour's rotations, so two neighbouring colours can share
    one between them.
    """
    n_qubits = laplacian.n_qubits
    gates: list[Gate] = []
    for start in range(0, max(len(schedule), 1), 2):
        rotations: list[list[Gate]] = [[], []]
        phases = np.zeros((3, 2**n_qubits))
        for side, (matching, time) in enumerate(schedule[start : start + 2]):
            angles = _angles(matching, time)
            phases[side, : laplacian.n_nodes] = 2 * pi * (matching.diagonal * time % 1)
            phases[side, matching.ends] = angles[:, None] / 2
            rotations[side] = _rotate_edges(matching, angles, n_qubits)
        if start == 0:
            phases[2, laplacian.n_nodes :] = padding
        shared = _controlled_diagonal(phases.sum(axis=0))
        apart = [gate for row in phases for gate in _controlled_diagonal(row)]
        gates += rotations[0] + min(shared, apart, key=count_cnots) + rotations[1]
    return tuple(gates)


def _angles(matching: Matching, time: float) -> NDArray[np.float64]:
    """Return each edge's θ in [0, 2π): the phase that |a⟩ − |b⟩ gains, with eigenvalue 2w."""
    angles = 2 * pi * (2 * matching.weights * time % 1)
    return np.where(np.minimum(angles, 2 * pi - angles) < NEGLIGIBLE_ANGLE, 0.0, angles)


def _controlled_diagonal(phases: NDArray[np.float64]) -> list[Gate]:
    wires = range(len(phases).bit_length())
    return diagonal(np.concatenate([np.zeros_like(phases), phases]), wires)


def _rotate_edges(matching: Matching, angles: NDArray[np.float64], n_qubits: int) -> list[Gate]:
    """Apply a controlled rotation between the two nodes of each edge."""
    turning = angles > 0
    ends, angles, tilts = matching.ends[turning], angles[turning], matching.tilts[turning]
    gates = []
    for edges in group_by(ends[:, 0] ^ ends[:, 1]):
        gates += _rotate_parallel_edges(ends[edges], angles[edges], tilts[edges], n_qubits)
    return gates


def _rotate_parallel_edges(
    ends: NDArray[np.int64], angles: NDArray[np.float64], tilts: NDArray[np.float64], n_qubits: int
) -> list[Gate]:
    """Rotate edges whose two nodes all differ in the same bits.

    CNOTs from one of those bits, the pivot, leave the nodes differing in it alone, and the other
    wires then name the edge. This change of basis undoes itself, so it needs no control.
    """
    register = list(range(1, n_qubits + 1))
    mask = int(ends[0, 0] ^ ends[0, 1])
    differing = [wire for wire in register if mask >> (n_qubits - wire) & 1]
    tilted = np.abs(tilts) > NEGLIGIBLE_ANGLE
    options = []
    for pivot in differing if _table_may_pay(len(ends), n_qubits) else differing[:1]:
        bit = 2 ** (n_qubits - pivot)
        backwards = ends[:, 0] & bit > 0
        nodes = np.where(backwards, ends[:, 1], ends[:, 0])
        names = nodes // (2 * bit) * bit + nodes % bit
        others = [wire for wire in register if wire != pivot]
        turns = np.where(backwards, -2 * tilts, 2 * tilts)
        untilt = conjugate(
            [Gate("RX", (pivot,), pi / 2)],
            _rotate_where(names[tilted], turns[tilted], others, pivot),
        )
        rotation = _rotate_where(2 * names + 1, angles, [*others, 0], pivot)
        ladder = [Gate("CNOT", (pivot, wire)) for wire in differing if wire != pivot]
        options.append(conjugate([*ladder, *untilt, Gate("Hadamard", (pivot,))], rotation))
    return min(options, key=count_cnots)


def _rotate_where(
    patterns: NDArray[np.int64], angles: NDArray[np.float64], controls: list[int], target: int
) -> list[Gate]:
    """Apply RZ by each angle where the controls hold its pattern, from a table or one by one."""
    if _table_may_pay(len(patterns), len(controls)):
        table = np.zeros(2 ** len(controls))
        table[patterns] = angles
        gates = multiplexed_rotation("RZ", table, controls, target)
        if count_cnots(gates) < _one_by_one(len(patterns), len(controls)):
            return gates
    gates = []
    for pattern, angle in zip(patterns.tolist(), angles.tolist(), strict=True):
        flips = [Gate("PauliX", (wire,)) for wire in wires_of(~pattern, controls)]
        gates += conjugate(flips, [Gate("RZ", (*controls, target), angle)])
    return gates


def _table_may_pay(n_rotations: int, n_controls: int) -> bool:
    # A table with m non-zero entries has at least 1/m of all its Walsh coefficients.
    return bool(2**n_controls < n_rotations * _one_by_one(n_rotations, n_controls))


def _one_by_one(n_rotations: int, n_controls: int) -> int:
    return n_rotations * count_cnots([Gate("RZ", tuple(range(n_controls + 1)), 1.0)])
