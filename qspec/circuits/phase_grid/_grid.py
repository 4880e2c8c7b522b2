"""The one map between eigenvalues, thresholds and readings of the phase register."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qspec._arrays import Floats
from qspec.circuits.evolutions import LINEAR, PhaseScale
from qspec.circuits.phase_grid._readings import leak_bound, probability_below
from qspec.circuits.phase_grid._window import (
    FLAT,
    Window,
    checked_window,
    reach,
    tapered_below,
    tapered_leak,
    window_setting,
)
from qspec.graph import PADDING_EIGENVALUE

Integers = NDArray[np.int64]

# Bin edges around an eigenvalue, in readings. Past the last, 0.04% of its weight is left.
_FLAT_OFFSETS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 256])
# With a taper, every reading is a bin until this much is left.
_UNBINNED = 1e-10


class Run(NamedTuple):
    """The ranks from `start` up to `stop`. A `side` of ±1 takes only the readings of that sign."""

    start: int
    stop: int
    side: int = 0


@dataclass(frozen=True)
class PhaseGrid:
    """How a phase register reads eigenvalues.

    The grid ranks the readings from the lowest eigenvalue up, and a *cut* is a number of them: a
    threshold marks the readings whose rank is below its cut. With the flat window a reading is
    its own rank. A taper also reads an eigenvalue near 0 just below 0, so those readings rank
    first. Values, thresholds and edges are all on the scale of the Laplacian's matrix. A
    *position* is a phase in units of one reading.

    Attributes:
        phase_qubits: The width of the register.
        window: "flat", or the order of the taper.
        scale: The evolution's map between eigenvalues and phases.
    """

    phase_qubits: int
    window: Window = FLAT
    scale: PhaseScale = LINEAR

    def __post_init__(self) -> None:
        object.__setattr__(self, "window", checked_window(self.window))

    @property
    def size(self) -> int:
        """The number of readings: the paper's 2ᵗ."""
        return 1 << self.phase_qubits

    @property
    def span(self) -> int:
        """How many readings from 0 up stand for different eigenvalues."""
        return self.size

    @property
    def order(self) -> int:
        """The order of the taper; 0 for the flat window."""
        return 0 if self.window == FLAT else int(self.window)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that give a block or a measurement this grid."""
        return window_setting(self.window) | ({} if self.scale == LINEAR else {"scale": self.scale})

    @property
    def guard(self) -> int:
        """How many readings count as below 0."""
        return self.lobe

    @property
    def lobe(self) -> int:
        """How far to each side a taper reads the phase 0. It stops half-way to the padding's ½."""
        return min(self.order // 2, self.size // 4)

    @property
    def spread(self) -> float:
        """The kernel's standard deviation in readings, about √(order / 8); 0 if flat.

        That is its value on a register of more readings than the order.
        """
        return self.order / math.sqrt(8 * self.order - 4) if self.order else 0.0

    def positions(self, values: ArrayLike) -> Floats:
        """Return the position at which each eigenvalue is read."""
        return np.copysign(self.scale.phases(np.abs(values)), values) * self.size

    def values(self, positions: ArrayLike) -> Floats:
        """Return the eigenvalue that is read at each position."""
        return np.copysign(self.scale.values(np.abs(positions) / self.size), positions)

    def threshold(self, n_readings: int) -> float:
        """Return the highest threshold that marks no more than so many readings from 0 up."""
        return min(float(self.values(n_readings)), 1.0)

    def n_readings(self, threshold: float) -> int:
        """Return how many readings from 0 up stand for eigenvalues below the threshold."""
        if not 0 < threshold <= 1:
            raise ValueError(f"threshold must be above 0 and at most 1, got {threshold!r}.")
        # Rounding in the scale must not move a threshold that lies exactly on a reading.
        nearest = round(float(self.positions(threshold)))
        return min(nearest + bool(self.values(nearest) < threshold), self.span)

    def cut(self, threshold: float) -> int:
        """Return how many readings the threshold marks."""
        return int(self._cut_at(self.n_readings(threshold)))

    def marks_zero_alone(self, cut: int) -> bool:
        """Return whether the cut leaves the registers as undoing phase estimation would."""
        return cut <= 1 and not self.order and not self.scale.two_sided

    def edges(self, cuts: ArrayLike) -> Floats:
        """Return the value at which each cut ends."""
        return self.values(self._end_of(cuts))

    def edge(self, threshold: float) -> float:
        """Return the threshold, rounded up to a reading. p(λ) is ½ half a reading below it."""
        return float(self.edges(self.cut(threshold)))

    def cuts(self, edges: ArrayLike) -> Integers:
        """Return the cuts that end at the edges."""
        return self._cut_at(np.rint(self.positions(edges)))

    def cuts_around(self, values: ArrayLike) -> Integers:
        """Return the cuts of a histogram that resolves the values and the padding, and no more."""
        offsets = np.arange(reach(self.order, _UNBINNED) + 1) if self.order else _FLAT_OFFSETS
        centres = np.r_[self.positions(values), self.size // 2].astype(np.int64)[:, None]
        ladder = np.exp2(np.arange(2 * self.phase_qubits + 1) / 2).astype(np.int64)
        parts = [np.array(-self.guard), ladder, centres - offsets, centres + 1 + offsets]
        return np.unique(self._cut_at(np.concatenate(parts, axis=None)))

    def cuts_beside(self, ranks: ArrayLike) -> Integers:
        """Return the cuts of a histogram with a bin of its own for each of the ranks."""
        ends = self._end_of(ranks)
        return np.unique(np.r_[0, self._cut_at(ends), self._cut_at(ends + 1), self.size])

    def ranks(self, readings: ArrayLike) -> Integers:
        """Return the rank of each reading."""
        return (np.asarray(readings, dtype=np.int64) + self.guard) % self.size

    def ranked(self) -> Integers:
        """Return all the readings, in order of rank."""
        return np.argsort(self.ranks(np.arange(self.size)))

    def runs(self, start: int, stop: int) -> list[Run]:
        """Return the ranks of the readings in [start, stop), as ranges."""
        start, stop = start + self.guard, stop + self.guard
        parts = (start, min(stop, self.size)), (max(start - self.size, 0), stop - self.size)
        return [Run(low, high) for low, high in parts if low < high]

    def before(self, below: Callable[[Integers], Floats], readings: Integers) -> Floats:
        """Turn the chance of a rank below a cut into that of a number below each reading."""
        if not self.guard:
            return below(readings)
        turns, cuts = np.divmod(readings + self.guard, self.size)
        return turns + below(cuts) - below(np.array([self.guard]))

    def prefixes(self, threshold: float) -> list[tuple[int, ...]]:
        """Return bit strings such that a marked reading starts with one, and only one."""
        cut = self.cut(threshold)
        if cut == self.size:
            return [(0,), (1,)]
        # The last readings of the circle are the first, with every bit flipped.
        ahead = int(self._end_of(cut))
        wrapped = [tuple(1 - bit for bit in bits) for bits in self._first(cut - ahead)]
        return self._first(ahead) + wrapped

    def below(self, values: ArrayLike, cuts: ArrayLike) -> Floats:
        """Return the chance of a rank below each cut: a row per eigenvalue, a column per cut."""
        return self._below(self.scale.phases(values), cuts)

    def chances(self, values: ArrayLike, threshold: float) -> Floats:
        """Return p(λ), the chance that each eigenvalue is marked."""
        return self.below(values, [self.cut(threshold)])[:, 0]

    def padding(self, cuts: ArrayLike) -> Floats:
        """Return what one padding state adds to the count below each cut."""
        cuts = np.asarray(cuts)
        if not self.order:
            return np.asarray(cuts > self.ranks(self.size // 2), dtype=float)
        return self._below(np.array([PADDING_EIGENVALUE]), cuts.ravel()).reshape(cuts.shape)

    def leak(self, lowest: float, highest: float, cuts: ArrayLike) -> Floats:
        """Bound the chance of a rank below each cut, for any eigenvalue in [lowest, highest]."""
        lowest, highest = self.scale.phases([lowest, highest])
        if not self.order:
            return leak_bound(lowest, highest, cuts, self.phase_qubits)
        cuts = np.asarray(cuts)
        down = lowest * self.size - (cuts - self.guard - 1)
        round_the_top = (1 - highest) * self.size - self.guard
        leaks = (tapered_leak(far, self.phase_qubits, self.order) for far in (down, round_the_top))
        return np.minimum(sum(leaks), 1) * (cuts > 0)

    def _below(self, phases: Floats, cuts: ArrayLike) -> Floats:
        """Return the chance of a run of readings from the first in rank, by phase and length."""
        if not self.order:
            return probability_below(phases, cuts, self.phase_qubits)
        return tapered_below(phases, -self.guard, cuts, self.phase_qubits, self.order)

    def _cut_at(self, ends: ArrayLike) -> Integers:
        """Return the cuts that end just before each position."""
        return np.clip(np.asarray(ends, dtype=np.int64) + self.guard, 0, self.size)

    def _end_of(self, cuts: ArrayLike) -> Integers:
        """Return the position just past each cut."""
        return np.asarray(cuts, dtype=np.int64) - self.guard

    def _first(self, number: int) -> list[tuple[int, ...]]:
        bits = tuple(int(bit) for bit in f"{number:0{self.phase_qubits}b}")
        return [(*bits[:place], 0) for place, bit in enumerate(bits) if bit]
