"""What a graph's lowest levels say of each k, before any trial."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate
from qspec.spectrum import Levels, can_die_out

# It takes so many levels past the k-th to tell that they are packed.
_LEVELS_TO_TELL = 7
# A level is tied with the next if their gap is under this share of the widest gap above them.
_TIED_SHARE = 0.1
# Past this share of L's diagonal, a level's vector hardly follows the edges at all.
_FEATURELESS = 0.9
# A community's level lies further below L's diagonal than this share of the furthest that it can.
_FAINTEST_COMMUNITY = 0.4


@dataclass(frozen=True)
class Spectrum:
    """The levels that one reading of a graph gave.

    Attributes:
        is_coarse: Whether the phase register was too narrow for weak edges.
    """

    graph: Candidate
    levels: Levels
    is_coarse: bool

    @property
    def n_pieces(self) -> int:
        """How many components the levels show. Regularisation hides them."""
        return 1 if self.graph.regularization else self.levels.n_lowest

    @property
    def is_large(self) -> bool:
        return self.graph.laplacian.n_nodes > tuned.MANY_POINTS

    def gap(self, k: int) -> float:
        """Return the logarithm of the ratio across the gap after k levels."""
        # A narrow register shows only a part of the gap above the levels that read 0.
        is_cut_off = self.is_coarse and k == self.n_pieces < len(self.levels)
        return max(self.levels.gap(k), tuned.CLEAR_GAP) if is_cut_off else self.levels.gap(k)

    def shows_only_clumps(self, k: int) -> bool:
        """Say whether the pieces outnumber both k and their own points, so that they are clumps."""
        return self.n_pieces > max(k, math.isqrt(self.graph.dataset.n_points))

    def is_noise(self, k: int) -> bool:
        """Say whether a random graph with such weights could have level k."""
        return bool(self.levels.values[k - 1] > self.graph.noise.start)

    def is_packed(self, k: int) -> bool:
        """Say whether so many levels lie at the k-th that a filter for it would pass them all.

        In a network, so would a filter that ends in the band of noise.
        """
        values = self.levels.values
        if len(values) < k + _LEVELS_TO_TELL:
            return False
        is_network = bool(self.graph.regularization)
        is_featureless = is_network and values[k - 1] > _FEATURELESS * self.graph.noise.middle
        if (self.is_large or is_featureless) and not can_die_out(values, k):
            return True
        return is_network and (self._is_faint(k) or self._is_in_bulk(k))

    def is_tied(self, k: int) -> bool:
        """Say whether level k lies inside a tight group of a large graph's levels, below a gap.

        Every filter passes the whole group alike, so k clusters explain only a part of ρ.
        """
        widest = max(map(self.gap, range(k, len(self.levels))), default=0)
        return self.is_large and self.gap(k) < _TIED_SHARE * min(widest, 1)

    def _is_faint(self, k: int) -> bool:
        """Say whether level k is noise, and too high even for a community of the lightest nodes.

        Regularisation leaves a node of degree d the share d / (d + τ) of its pull.
        """
        form = self.graph.laplacian.normalization
        assert form is not None
        depth = 1 - self.levels.values[k - 1] / self.graph.noise.middle
        pull = 1 - form.tau / form.masses.min()
        return bool(depth < _FAINTEST_COMMUNITY * pull) and self.is_noise(k)

    def _is_in_bulk(self, k: int) -> bool:
        """Say whether a large graph's level k lies in noise narrower than the gap below it."""
        values = self.levels.values
        first = 2 + int(np.diff(values[1 : max(k, 3)]).argmax())
        is_narrow = values[-1] - values[first] < values[first] - values[first - 1]
        return bool(self.is_large and first < k and is_narrow and self.is_noise(first + 1))
