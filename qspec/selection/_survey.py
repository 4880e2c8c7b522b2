"""Reading one graph's spectrum, and the filter that follows from it."""

from __future__ import annotations

import math
from bisect import bisect
from dataclasses import replace
from functools import cached_property

from scipy import sparse

from qspec._algorithm import Algorithm, Term
from qspec._arrays import Floats
from qspec._limits import MAX_CLUSTERS, most_pairs
from qspec.circuits import FLAT
from qspec.selection._candidates import Candidate
from qspec.selection._spectrum import Spectrum
from qspec.spectrum import (
    Filter,
    Levels,
    design_filter,
    filter_for_zeros,
    gap_holds_edge,
    read_levels,
)

# The filter has died out by this many times √k levels past the k-th.
_EXTRA_LEVELS = 7
# A narrow filter passes just over one in so many of k levels. A broad one passes as many past k.
NARROWING, _BROADENING = 3, 3
# In a picture, the last of k levels ripple across the background, and ⟨M⟩ gains more by tiling that
# than by parting a small object. So its filter leaves out one in so many.
_RIPPLES = 6
# Levels with a narrower gap may be one repeated eigenvalue, which no precision resolves.
_NO_GAP = 1e-3


class Survey:
    """Reads the levels of one graph: its lowest eigenvalues, as the phase histogram shows them.

    Attributes:
        latest: The last reading. It is kept so that no circuit runs twice, and for the evidence.
    """

    def __init__(self, algorithm: Algorithm, graph: Candidate) -> None:
        self.algorithm, self.graph = algorithm, graph
        self.probe = algorithm.probe(graph.laplacian)
        self.latest = Spectrum(graph, Levels(), algorithm.is_coarse)
        self._lowest_resolved = graph.laplacian.n_nodes
        self._terms: dict[int, Term] = {}

    @cached_property
    def weights(self) -> sparse.csr_array:
        return self.probe.laplacian.affinity()

    @property
    def leaves_the_filter(self) -> bool:
        """Whether the algorithm finds a filter for k by itself, so that no level need be read."""
        return self.probe.is_papers or self.algorithm.is_on_a_budget

    @cached_property
    def reach(self) -> int:
        """The largest k for whose filters a simulator can hold the eigenvectors."""
        ranks = [_broad(k) if self.graph.broadens else k for k in range(1, MAX_CLUSTERS + 1)]
        return bisect(ranks, most_pairs(self.probe.laplacian.n_nodes), key=levels_for)

    def read(self, number: int, needed: int | None = None) -> Spectrum:
        """Return at least so many of the lowest levels. See `read_levels`."""
        known, n_nodes = self.latest.levels, self.probe.laplacian.n_nodes
        is_blurred = needed is not None and needed < self._lowest_resolved
        if len(known) < min(number, n_nodes) or is_blurred:
            with self.probe.runner.devices.scouting():
                found = read_levels(self.probe, max(number, len(known)), needed, known.phase_qubits)
            self._lowest_resolved = min(self._lowest_resolved, needed or found.n_lowest)
            self.latest = replace(self.latest, levels=found)
        return self.latest

    def at(self, k: int) -> Spectrum:
        """Return levels that show the gap after the k-th. None is read if the filter needs none."""
        is_needed = 1 < k < self.probe.laplacian.n_nodes and not self.leaves_the_filter
        return self.read(k + 1, needed=k) if is_needed else self.latest

    def up_to(self, k: int) -> Spectrum:
        """Return the levels by which a search judges every k up to this one.

        A large network shows all its levels that stand out from noise, so that a gap shows early.
        """
        if self.algorithm.is_costly:
            return self.read(k + 2)
        spectrum = self.read(levels_for(k))
        while (
            self.graph.regularization
            and spectrum.is_large
            and (number := len(spectrum.levels)) < self.reach
            and not spectrum.is_noise(number)
        ):
            spectrum = self.read(min(2 * number, self.reach))
        return spectrum

    def narrowed(self, k: int) -> int:
        """Return how many of k levels a narrow filter passes. It cannot part those of pieces."""
        return min(max(k // NARROWING + 1, self.at(k).n_pieces), k)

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
        precisions, spectrum = self.probe.precisions, self.at(k)
        if spectrum.gap(k) <= _NO_GAP:
            return precisions
        least = self.probe.resolving(*spectrum.levels.values[k - 1 : k + 1]) - 1
        return precisions[max(min(least, precisions[-1]) - precisions[0], 0) :]

    def _filter(self, k: int, softness: float) -> Filter:
        spectrum = self.read(k + 1, needed=k)
        # No filter can part the zeros of surplus components, so it passes them all.
        is_surplus = spectrum.n_pieces > k and not self.algorithm.is_costly
        components = spectrum.n_pieces if is_surplus else 0
        if components > MAX_CLUSTERS:
            return replace(filter_for_zeros(self.probe, spectrum.levels), components=components)
        rank = components or self._rank(spectrum, k, softness)
        levels = self._lowest(rank + 1, rank)
        if not gap_holds_edge(levels, rank, softness):
            levels = self._lowest(levels_for(rank), rank)
        return replace(design_filter(self.probe, levels, rank, softness), components=components)

    def _lowest(self, number: int, needed: int) -> Floats:
        return self.read(number, needed).levels.values[:number]

    def _rank(self, spectrum: Spectrum, k: int, softness: float) -> int:
        """Return how many levels pass. A wide gap stops any filter, and packed levels a broad."""
        is_usual = not (self.graph.broadens or self.graph.is_picture)
        if is_usual or gap_holds_edge(spectrum.levels.values, k, softness):
            return k
        if self.graph.is_picture:
            return max(k - k // _RIPPLES, min(spectrum.n_pieces, k))
        return k if self.read(levels_for(k), needed=k).is_packed(_broad(k)) else _broad(k)


def _broad(k: int) -> int:
    return min(k + k // _BROADENING + 1, MAX_CLUSTERS)


def levels_for(k: int) -> int:
    """Return the number of levels within which the filter for k clusters dies out."""
    return min(k + round(_EXTRA_LEVELS * math.sqrt(k)), MAX_CLUSTERS + 2)
