"""What the circuits say of one graph's spectrum, and the filter that follows from it."""

from __future__ import annotations

import math
from bisect import bisect
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from qspec._algorithm import Algorithm, Term
from qspec._limits import MAX_CLUSTERS, most_pairs
from qspec.circuits import FLAT
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate
from qspec.spectrum import (
    Filter,
    Levels,
    can_die_out,
    design_filter,
    filter_for_zeros,
    gap_holds_edge,
    read_levels,
)

# The filter has died out by this many times √k levels past the k-th.
_EXTRA_LEVELS = 7
# It takes so many levels past the k-th to tell that they are packed.
_LEVELS_TO_TELL = 7
# A narrow filter passes just over one in so many of k levels. A broad one passes as many past k.
NARROWING, _BROADENING = 3, 3
# In a picture, the last of k levels ripple across the background, and ⟨M⟩ gains more by tiling that
# than by parting a small object. So its filter leaves out one in so many.
_RIPPLES = 6
# A level is tied with the next if their gap is under this share of the widest gap above them.
_TIED_SHARE = 0.05
# Levels with a narrower gap may be one repeated eigenvalue, which no precision resolves.
_NO_GAP = 1e-3
# Past this share of L's diagonal, a level's vector hardly follows the edges at all.
_FEATURELESS = 0.9


class Survey:
    """Reads the levels of one graph: its lowest eigenvalues, as the phase histogram shows them."""

    def __init__(self, algorithm: Algorithm, graph: Candidate) -> None:
        self.algorithm, self.graph = algorithm, graph
        self.probe = algorithm.probe(graph.laplacian)
        self.levels = Levels()
        self._lowest_resolved = graph.laplacian.n_nodes
        self._is_large = graph.laplacian.n_nodes > tuned.MANY_POINTS
        self._terms: dict[int, Term] = {}

    @cached_property
    def weights(self) -> sparse.csr_array:
        return self.probe.laplacian.affinity()

    @property
    def n_pieces(self) -> int:
        """How many components the levels read so far show. Regularisation hides them."""
        return 1 if self.graph.regularization else self.levels.n_lowest

    @property
    def leaves_the_filter(self) -> bool:
        """Whether the algorithm finds a filter for k by itself, so that no level need be read."""
        return self.probe.is_papers or self.algorithm.is_on_a_budget

    @cached_property
    def reach(self) -> int:
        """The largest k for whose filters a simulator can hold the eigenvectors."""
        ranks = [_broad(k) if self.graph.broadens else k for k in range(1, MAX_CLUSTERS + 1)]
        return bisect(ranks, most_pairs(self.probe.laplacian.n_nodes), key=levels_for)

    def read(self, number: int, needed: int | None = None) -> Levels:
        """Measure the lowest levels, unless they are known. See `read_levels`."""
        known, n_nodes = self.levels, self.probe.laplacian.n_nodes
        is_blurred = needed is not None and needed < self._lowest_resolved
        if len(known) < min(number, n_nodes) or is_blurred:
            with self.probe.runner.devices.scouting():
                self.levels = read_levels(
                    self.probe, max(number, len(known)), needed, known.phase_qubits
                )
            self._lowest_resolved = min(self._lowest_resolved, needed or self.levels.n_lowest)
        return self.levels

    def gap(self, k: int) -> float:
        """Return the gap after k levels. They are read for it, unless the filter needs none."""
        is_needed = 1 < k < self.probe.laplacian.n_nodes and not self.leaves_the_filter
        levels = self.read(k + 1) if is_needed else self.levels
        # A narrow register shows only a part of the gap above the levels that read 0.
        is_cut_off = self.algorithm.is_coarse and k == self.n_pieces < len(levels)
        return max(levels.gap(k), tuned.CLEAR_GAP) if is_cut_off else levels.gap(k)

    def shows_only_clumps(self, k: int) -> bool:
        """Say whether the pieces outnumber both k and their own points, so that they are clumps."""
        return self.n_pieces > max(k, math.isqrt(self.algorithm.dataset.n_points))

    def is_packed(self, k: int) -> bool:
        """Say whether so many levels lie at the k-th that a filter for it would pass them all."""
        values = self.levels.values
        if len(values) < k + _LEVELS_TO_TELL:
            return False
        is_featureless = values[k - 1] > _FEATURELESS * self._diagonal and self.graph.regularization
        if not (self._is_large or is_featureless):
            return False
        return not can_die_out(values, k) or self._is_in_bulk(k)

    def _is_in_bulk(self, k: int) -> bool:
        """Say whether a network's level k lies in noise that is narrower than the gap below it."""
        values = self.levels.values
        if k < 3 or not self.graph.regularization:
            return False
        first = 2 + int(np.diff(values[1:k]).argmax())
        is_narrow = values[-1] - values[first] < values[first] - values[first - 1]
        return bool(is_narrow) and self.is_noise(first + 1)

    def read_up_to_noise(self) -> None:
        """Read all of a large network's levels that stand out, so that their gap shows early."""
        while self._is_large and len(self.levels) < self.reach:
            if not self.graph.regularization or self.is_noise(len(self.levels)):
                return
            self.read(min(2 * len(self.levels), self.reach))

    def is_tied(self, k: int) -> bool:
        """Say whether level k lies inside a tight group of a large graph's levels, below a gap.

        Every filter passes the whole group alike, so k clusters explain only a part of ρ.
        """
        widest = max(map(self.gap, range(k, len(self.levels))), default=0)
        return self._is_large and self.gap(k) < _TIED_SHARE * min(widest, 1)

    def is_noise(self, k: int) -> bool:
        """Say whether a random graph with such weights could have level k.

        A random matrix's eigenvalues lie within twice its largest row's norm of its diagonal.
        """
        return bool(self.levels.values[k - 1] > self._diagonal - 2 * self._largest_row)

    @cached_property
    def _diagonal(self) -> float:
        return float(self.probe.laplacian.matrix.diagonal().min())

    @cached_property
    def _largest_row(self) -> float:
        matrix = self.probe.laplacian.matrix
        return float(np.sqrt((row_norms(matrix, squared=True) - matrix.diagonal() ** 2).max()))

    def narrowed(self, k: int) -> int:
        """Return how many of k levels a narrow filter passes. It cannot part those of pieces."""
        return min(max(k // NARROWING + 1, self.n_pieces), k)

    def term(self, k: int, softness: float) -> Term:
        """Return this graph with a filter that passes k levels, unless that is left open."""
        if k not in self._terms:
            probe = self.probe
            if self.leaves_the_filter or (probe.window == FLAT and not probe.runner.shots):
                self._terms[k] = Term(replace(probe, precisions=self._resolving(k)))
            else:
                self._terms[k] = Term(probe, self._filter(k, softness))
        return self._terms[k]

    def _resolving(self, k: int) -> range:
        """Return the widths of register, less those too narrow for the gap after k levels."""
        precisions = self.probe.precisions
        if self.gap(k) <= _NO_GAP:
            return precisions
        least = self.probe.resolving(*self.levels.values[k - 1 : k + 1]) - 1
        return precisions[max(min(least, precisions[-1]) - precisions[0], 0) :]

    def _filter(self, k: int, softness: float) -> Filter:
        self.read(k + 1, needed=k)
        # No filter can part the zeros of surplus components, so it passes them all.
        components = self.n_pieces if self.n_pieces > k and not self.algorithm.is_costly else 0
        if components > MAX_CLUSTERS:
            return replace(filter_for_zeros(self.probe, self.levels), components=components)
        rank = components or self._rank(k, softness)
        levels = self.read(rank + 1, needed=rank).values[: rank + 1]
        if not gap_holds_edge(levels, rank, softness):
            levels = self.read(levels_for(rank), needed=rank).values[: levels_for(rank)]
        return replace(design_filter(self.probe, levels, rank, softness), components=components)

    def _rank(self, k: int, softness: float) -> int:
        """Return how many levels pass. A wide gap stops any filter, and packed levels a broad."""
        is_usual = not (self.graph.broadens or self.graph.is_picture)
        if is_usual or gap_holds_edge(self.levels.values, k, softness):
            return k
        if self.graph.is_picture:
            return max(k - k // _RIPPLES, min(self.n_pieces, k))
        self.read(levels_for(k), needed=k)
        return k if self.is_packed(_broad(k)) else _broad(k)


def _broad(k: int) -> int:
    return min(k + k // _BROADENING + 1, MAX_CLUSTERS)


def levels_for(k: int) -> int:
    """Return the number of levels within which the filter for k clusters dies out."""
    return min(k + round(_EXTRA_LEVELS * math.sqrt(k)), MAX_CLUSTERS + 2)
