"""The edge list as the tables that a walk reads, and the matrix that those tables encode.

An address is a slot, then a node, and names one end of an edge. An angle is a whole number of
units of π / 2^bits, from 0 to a right angle.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec.circuits.evolutions.walk._layout import WalkLayout
from qspec.circuits.evolutions.walk._lookup import Integers, LookUpTable
from qspec.graph import NORMALIZED_SCALE, Laplacian


class WalkTables:
    """What the walk on one graph reads.

    For the paper's Laplacian every slot is as likely, and the walker takes an edge with the chance
    sin²φ, which is its weight over the largest. Both ends hold the same φ, so the rounded weights
    are still a graph's.

    For the normalised one, a node's coin state has the amplitude √(w / (d + τ)) in each edge's
    slot. What is left, for τ, lies in one more slot, which leads to an empty one and so adds
    nothing to the encoded matrix.
    """

    def __init__(self, laplacian: Laplacian, bits: int) -> None:
        # The Laplacian itself is not kept, so that these tables are freed with it.
        self._edges = laplacian.affinity().sorted_indices()
        self._edges.eliminate_zeros()
        self._form, self._bits = laplacian.normalization, bits
        self._degrees = np.diff(self._edges.indptr).astype(np.int64)
        self._heaviest = float(self._edges.data.max(initial=0))
        self._sinks = np.empty(0, np.int64)
        if self._form is not None:
            self._sinks = np.flatnonzero((self._degrees == 0) | (self._form.tau > 0))
        n_slots = max(self._degrees.max(), (self._degrees[self._sinks] + 2).max(initial=1))
        has_angles = self._form is not None or (self._chance_angles < 2 ** (bits - 1)).any()
        self.layout = WalkLayout(
            laplacian.n_nodes,
            self._edges.nnz // 2 + len(self._sinks),
            int(n_slots),
            laplacian.normalized,
            bits * bool(has_angles),
            None,
        )
        self.rate = walk_rate(self.layout, self._heaviest)

    @classmethod
    def of(cls, laplacian: Laplacian, bits: int) -> WalkTables:
        """Return the tables, which are made once for a graph."""
        known = _TABLES.setdefault(laplacian.identity, {})
        if bits not in known:
            known[bits] = cls(laplacian, bits)
        return known[bits]

    @property
    def moves(self) -> LookUpTable:
        """The bits in which the two ends of an edge differ, which is the same at both."""
        ends = self._addresses(*self._ends)
        sinks = [self._addresses(self._sinks, self._degrees[self._sinks] + k) for k in (0, 1)]
        here = np.concatenate([ends, *sinks])
        return LookUpTable(here, here ^ np.concatenate([ends[self._other_ends], *sinks[::-1]]))

    @property
    def chances(self) -> LookUpTable:
        """The angle of each end's chance to move, at the addresses of `moves`."""
        return LookUpTable(self._addresses(*self._ends), self._chance_angles)

    @property
    def branches(self) -> list[LookUpTable]:
        """For each slot qubit, its angle by the node and the slot qubits before it."""
        return [level.angles for level in self._levels()]

    @property
    def looked_up(self) -> list[LookUpTable]:
        """The table of each of the layout's look-ups. The last holds a move, then any chance."""
        if self._form is not None:
            return [*self.branches, self.moves]
        addresses, moves = self.moves
        bits = self.layout.angle_bits
        return [LookUpTable(addresses, moves << bits | self._chance_angles if bits else moves)]

    @cached_property
    def rounded(self) -> Laplacian | None:
        """The matrix that the tables encode, or None if that is the graph's own."""
        edges, unit = self._edges, np.pi / 2**self._bits

        def on_edges(values: Floats) -> sparse.csr_array:
            return sparse.csr_array((values, edges.indices, edges.indptr), edges.shape)

        if self._form is None:
            if (edges.data == self._heaviest).all():
                return None
            weights = on_edges(self._heaviest * np.sin(unit * self._chance_angles) ** 2)
            return Laplacian(sparse.diags_array(weights.sum(axis=1), format="csr") - weights)
        amplitudes = np.ones(edges.nnz)
        for level in self._levels():
            angles = level.angles.values[level.branch_of_end]
            amplitudes *= np.sin(
                unit * np.where(level.turns, angles, 2 ** (self._bits - 1) - angles)
            )
        matrix = sparse.eye_array(edges.shape[0], format="csr")
        matrix -= on_edges(amplitudes * amplitudes[self._other_ends])
        # Rounding raises a zero eigenvalue about as far as this τ would.
        tau = max(self._form.tau, unit**2 * float(self._form.masses.mean()))
        form = replace(self._form, tau=tau, rounded=True)
        return Laplacian(NORMALIZED_SCALE * matrix, normalization=form)

    @property
    def _ends(self) -> tuple[Integers, Integers]:
        """The node and the slot of each stored entry."""
        nodes = np.repeat(np.arange(len(self._degrees)), self._degrees)
        return nodes, np.arange(len(nodes)) - self._edges.indptr[nodes]

    @property
    def _other_ends(self) -> Integers:
        edges = self._edges
        places = sparse.csr_array((np.arange(edges.nnz), edges.indices, edges.indptr), edges.shape)
        return places.tocsc().data

    @property
    def _chance_angles(self) -> Integers:
        return _rounded_angles(self._edges.data, self._heaviest - self._edges.data, self._bits, 0)

    def _addresses(self, nodes: Integers, slots: Integers) -> Integers:
        return slots << self.layout.node_qubits | nodes

    def _levels(self) -> list[_TreeLevel]:
        """Split each node's weight between the halves of its slots, then the quarters, and on."""
        assert self._form is not None
        nodes, slots = self._ends
        nodes, slots = np.r_[nodes, self._sinks], np.r_[slots, self._degrees[self._sinks]]
        shares = np.r_[self._edges.data, np.full(len(self._sinks), self._form.tau or 1.0)]
        levels = []
        for below in reversed(range(self.layout.slot_qubits)):
            n_branches = (self._degrees >> below + 1) + 1
            branch = (np.cumsum(n_branches) - n_branches)[nodes] + (slots >> below + 1)
            turns = (slots >> below & 1).astype(bool)
            zero, one = (np.bincount(branch, shares * side) for side in (~turns, turns))
            addresses = np.full(len(zero), -1)
            addresses[branch] = self._addresses(nodes, slots >> below + 1)
            used = addresses >= 0
            angles = LookUpTable(
                addresses[used], _rounded_angles(one[used], zero[used], self._bits, 1)
            )
            ends = slice(self._edges.nnz)
            levels.append(_TreeLevel(angles, (np.cumsum(used) - 1)[branch[ends]], turns[ends]))
        return levels


@dataclass(frozen=True)
class _TreeLevel:
    """One slot qubit of Szegedy's coin: its angles, and each edge end's way through them."""

    angles: LookUpTable
    branch_of_end: Integers
    turns: np.ndarray


_TABLES: WeakKeyDictionary[object, dict[int, WalkTables]] = WeakKeyDictionary()


def walk_rate(layout: WalkLayout, heaviest: float) -> float:
    """Return the s for which a walk step turns by arccos(1 − sλ) on the eigenvalue λ.

    `heaviest` is the largest weight of an edge, on the scale of the paper's Laplacian.
    """
    if layout.normalized:
        return 1 / NORMALIZED_SCALE
    return 1 / (2**layout.slot_qubits * heaviest) if heaviest else 2.0


def _rounded_angles(
    sines: np.ndarray, cosines: np.ndarray, bits: int, least_cosine: int
) -> Integers:
    """Return the nearest angles whose sin² and cos² are in the given ratio.

    A sine above 0 never rounds to 0, so no edge is lost. With `least_cosine` 1, nor does a cosine.
    """
    nearest = np.rint(np.arctan2(np.sqrt(sines), np.sqrt(cosines)) * 2**bits / np.pi)
    highest = 2 ** (bits - 1) - least_cosine * (cosines > 0)
    return np.clip(nearest, sines > 0, highest).astype(np.int64)
