"""What the circuits say of one graph's spectrum, and the filter that follows from it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from qspec._algorithm import Algorithm, Term
from qspec._limits import MAX_CLUSTERS
from qspec.circuits import FLAT
from qspec.selection import _constants as tuned
from qspec.selection._graphs import Candidate
from qspec.spectrum import Filter, Levels, design_filter, filter_for_zeros, read_levels


class Survey:
    """Reads the levels of one graph: its lowest eigenvalues, as the phase histogram shows them."""

    def __init__(self, algorithm: Algorithm, graph: Candidate) -> None:
        self.algorithm, self.graph = algorithm, graph
        self.probe = algorithm.probe(graph.laplacian)
        self.levels = Levels()
        self._lowest_resolved = graph.laplacian.n_nodes
        self._terms: dict[int, Term] = {}

    @cached_property
    def weights(self) -> sparse.csr_array:
        return self.probe.laplacian.affinity()

    @property
    def n_pieces(self) -> int:
        """How many components the levels read so far show. Regularisation hides them."""
        return 1 if self.graph.regularization else self.levels.n_lowest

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
        """Return the logarithm of the ratio across the gap after k levels; 0 if none follows."""
        levels = self.levels
        if k >= len(levels):
            return 0.0
        if self.algorithm.is_coarse and k == self.n_pieces:
            # A narrow register shows only a part of the gap above the levels that read 0.
            return max(math.log(levels.values[k] / levels.values[k - 1]), tuned.CLEAR_GAP)
        return math.log(levels.values[k] / levels.values[k - 1])

    def is_in_bulk(self, k: int) -> bool:
        """Say whether level k lies among the densely packed levels of a large random graph.

        The eigenvectors there are noise, and a filter that reaches them passes thousands.
        """
        values = self.levels.values
        if self.probe.laplacian.n_nodes <= tuned.MANY_POINTS or 2 * k > len(values):
            return False
        return bool(values[-1] - values[k - 1] < tuned.BULK_WIDTH * np.ptp(values))

    def term(self, k: int, softness: float) -> Term:
        """Return this graph with a filter that passes k levels, or with the paper's own search."""
        if k not in self._terms:
            probe = self.probe
            if probe.is_papers or (probe.window == FLAT and not probe.runner.shots):
                self._terms[k] = Term(replace(probe, precisions=self._resolving(k)))
            else:
                self._terms[k] = Term(probe, self._filter(k, softness))
        return self._terms[k]

    def _resolving(self, k: int) -> range:
        """Return the widths of register, less those too narrow for the gap after k levels."""
        precisions = self.probe.precisions
        # Levels this close may be one repeated eigenvalue, which no precision resolves.
        if self.gap(k) <= 1e-3:
            return precisions
        least = self.probe.resolving(*self.levels.values[k - 1 : k + 1]) - 1
        return precisions[max(min(least, precisions[-1]) - precisions[0], 0) :]

    def _filter(self, k: int, softness: float) -> Filter:
        self.read(k + 1 if self.graph.passes == 1 else levels_for(k), needed=k)
        # No filter can part the zeros of surplus components, so it passes them all.
        components = self.n_pieces if self.n_pieces > k and not self.algorithm.is_costly else 0
        rank = components or k
        if components > tuned.LANDMARKS:
            return replace(filter_for_zeros(self.probe, self.levels), components=components)
        if not components and not self.is_in_bulk(
            broader := max(round(self.graph.passes * k), min(k, 2))
        ):
            rank = min(broader, MAX_CLUSTERS)
        above_lowest = self.read(rank + 1, needed=rank).values - self.levels.values[0]
        # A wide gap holds the whole edge, so no level beyond it matters.
        is_wide = (
            rank >= len(above_lowest)
            or above_lowest[rank] >= tuned.WIDE_GAP * above_lowest[rank - 1]
        )
        number = rank + 1 if is_wide else levels_for(rank)
        levels = self.read(number, needed=rank).values[:number]
        chosen = design_filter(self.probe, levels, rank, softness)
        return replace(chosen, components=components)


def levels_for(k: int) -> int:
    """Return the number of levels within which the filter for k clusters dies out."""
    per_cluster = tuned.LEVELS_PER_CLUSTER
    return min(per_cluster * (k + 1) + 1, k + tuned.MOST_EXTRA_LEVELS, MAX_CLUSTERS + per_cluster)
