"""The one map between eigenvalues, thresholds and readings of the phase register."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qspec._arrays import Floats
from qspec.circuits._readings import leak_bound, marked_readings, probability_below
from qspec.circuits._window import (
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


@dataclass(frozen=True)
class Dial:
    """How a phase register reads eigenvalues.

    The dial ranks the readings from the lowest eigenvalue up, and a *cut* is a number of them: a
    threshold marks the readings whose rank is below its cut. With the flat window a reading is
    its own rank. A taper also reads an eigenvalue near 0 just below 0, so those readings rank
    first. Values, thresholds and edges are all on the scale of the Laplacian's matrix.

    Attributes:
        phase_qubits: The width of the register.
        window: "flat", or the order of the taper.
    """

    phase_qubits: int
    window: Window = FLAT

    def __post_init__(self) -> None:
        object.__setattr__(self, "window", checked_window(self.window))

    @property
    def size(self) -> int:
        """The number of readings: the paper's 2ᵗ."""
        return 1 << self.phase_qubits

    @property
    def order(self) -> int:
        """The order of the taper; 0 for the flat window."""
        return 0 if self.window == FLAT else int(self.window)

    @property
    def settings(self) -> dict[str, Window]:
        """The keywords that give a block or a measurement this dial."""
        return window_setting(self.window)

    @property
    def guard(self) -> int:
        """How many readings count as below 0. They stop half-way from 0 to the padding's ½."""
        return min(self.order // 2, self.size // 4)

    @property
    def spread(self) -> float:
        """The kernel's standard deviation in readings, about √(order / 8); 0 if flat.

        That is its value on a register of more readings than the order.
        """
        return self.order / math.sqrt(8 * self.order - 4) if self.order else 0.0

    def cut(self, threshold: float) -> int:
        """Return how many readings the threshold marks."""
        return min(marked_readings(threshold, self.phase_qubits) + self.guard, self.size)

    def edges(self, cuts: ArrayLike) -> Floats:
        """Return the value at which each cut ends."""
        return (np.asarray(cuts) - self.guard) / self.size

    def edge(self, threshold: float) -> float:
        """Return the threshold, rounded up to a reading. p(λ) is ½ half a reading below it."""
        return float(self.edges(self.cut(threshold)))

    def cuts(self, edges: ArrayLike) -> Integers:
        """Return the cuts that end at the edges."""
        return np.rint(np.asarray(edges) * self.size).astype(np.int64) + self.guard

    def cuts_around(self, values: ArrayLike) -> Integers:
        """Return the cuts of a histogram that resolves the values, and is coarse elsewhere."""
        offsets = np.arange(reach(self.order, _UNBINNED) + 1) if self.order else _FLAT_OFFSETS
        centres = np.ldexp(values, self.phase_qubits).astype(np.int64)[:, None]
        grid = np.exp2(np.arange(2 * self.phase_qubits + 1) / 2).astype(np.int64)
        parts = [-self.guard, grid, centres - offsets, centres + 1 + offsets]
        return np.unique(np.clip(np.concatenate(parts, axis=None) + self.guard, 0, self.size))

    def ranks(self, readings: ArrayLike) -> Integers:
        """Return the rank of each reading."""
        return (np.asarray(readings, dtype=np.int64) + self.guard) % self.size

    def ranked(self) -> Integers:
        """Return all the readings, in order of rank."""
        return np.argsort(self.ranks(np.arange(self.size)))

    def runs(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Return the ranks of the readings in [start, stop), as ranges."""
        start, stop = start + self.guard, stop + self.guard
        parts = (start, min(stop, self.size)), (max(start - self.size, 0), stop - self.size)
        return [(low, high) for low, high in parts if low < high]

    def prefixes(self, threshold: float) -> list[tuple[int, ...]]:
        """Return bit strings such that a marked reading starts with one, and only one."""
        cut = self.cut(threshold)
        if cut == self.size:
            return [(0,), (1,)]
        # The last readings of the circle are the first, with every bit flipped.
        wrapped = [tuple(1 - bit for bit in bits) for bits in self._first(self.guard)]
        return self._first(cut - self.guard) + wrapped

    def below(self, values: ArrayLike, cuts: ArrayLike) -> Floats:
        """Return the chance of a rank below each cut: a row per eigenvalue, a column per cut."""
        if not self.order:
            return probability_below(values, cuts, self.phase_qubits)
        return tapered_below(values, -self.guard, cuts, self.phase_qubits, self.order)

    def chances(self, values: ArrayLike, threshold: float) -> Floats:
        """Return p(λ), the chance that each eigenvalue is marked."""
        return self.below(values, [self.cut(threshold)])[:, 0]

    def padding(self, cuts: ArrayLike) -> Floats:
        """Return what one padding state adds to the count below each cut."""
        cuts = np.asarray(cuts)
        if not self.order:
            return np.asarray(cuts > self.size // 2, dtype=float)
        return self.below([PADDING_EIGENVALUE], cuts.ravel()).reshape(cuts.shape)

    def leak(self, lowest: float, highest: float, cuts: ArrayLike) -> Floats:
        """Bound the chance of a rank below each cut, for any eigenvalue in [lowest, highest]."""
        if not self.order:
            return leak_bound(lowest, highest, cuts, self.phase_qubits)
        cuts = np.asarray(cuts)
        down = lowest * self.size - (cuts - self.guard - 1)
        round_the_top = (1 - highest) * self.size - self.guard
        leaks = (tapered_leak(far, self.phase_qubits, self.order) for far in (down, round_the_top))
        return np.minimum(sum(leaks), 1) * (cuts > 0)

    def _first(self, number: int) -> list[tuple[int, ...]]:
        bits = tuple(int(bit) for bit in f"{number:0{self.phase_qubits}b}")
        return [(*bits[:place], 0) for place, bit in enumerate(bits) if bit]
