"""The one map between eigenvalues, thresholds and readings of the phase register."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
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


@dataclass(frozen=True)
class TwoSidedGrid(PhaseGrid):
    """The grid of an evolution that gives every eigenvalue the two phases ±θ.

    It ranks the readings 0, 1, −1, 2, −2, and on to the one half-way round. The readings x and −x
    stand for the same eigenvalue and are equally likely, so no cut parts them: a threshold marks
    the readings with |x| below some number.
    """

    @property
    def guard(self) -> int:
        return 0

    @property
    def span(self) -> int:
        return self.size // 2 + 1

    def positions(self, values: ArrayLike) -> Floats:
        return super().positions(values) + (np.asarray(values) > self.scale.values(0.5))

    def values(self, positions: ArrayLike) -> Floats:
        # The map turns back half-way round, but the last reading's edge has to lie above it.
        values, top = super().values(positions), self.scale.values(0.5)
        beyond = np.maximum(2 * top - values, np.nextafter(top, np.inf))
        return np.where(np.asarray(positions) > self.size // 2, beyond, values)

    def ranks(self, readings: ArrayLike) -> Integers:
        readings = np.asarray(readings, dtype=np.int64)
        ahead = np.maximum(2 * readings - 1, 0)
        return np.where(readings <= self.size // 2, ahead, 2 * (self.size - readings))

    def runs(self, start: int, stop: int) -> list[Run]:
        half = self.size // 2
        parts = [
            (start, min(stop, 1), 0),
            (max(start, 1), min(stop, half), 1),
            (max(start, half), min(stop, half + 1), 0),
            (self.size + 1 - stop, self.size + 1 - max(start, half + 1), -1),
        ]
        return [
            Run(int(self._cut_at(low)), int(self._cut_at(high)), side)
            for low, high, side in parts
            if low < high
        ]

    def before(self, below: Callable[[Integers], Floats], readings: Integers) -> Floats:
        zero, behind = below(np.array([1])), readings > self.size // 2
        inside = below(self._cut_at(np.where(behind, self.size + 1 - readings, readings)))
        return np.where(behind, 1 - (inside - zero) / 2, (inside + zero) / 2 * (readings > 0))

    def leak(self, lowest: float, highest: float, cuts: ArrayLike) -> Floats:
        low, high = self.scale.phases([lowest, highest])
        ends, width = self._end_of(cuts), self.phase_qubits
        if self.order:
            distances = (phase * self.size - (ends - 1) for phase in (low, 1 - high))
            leaks = [tapered_leak(far, width, self.order) for far in distances]
        else:
            leaks = [leak_bound(*band, ends, width) for band in ((low, high), (1 - high, 1 - low))]
        return np.minimum(sum(leaks), 1) * (ends > 0)

    def _below(self, phases: Floats, cuts: ArrayLike) -> Floats:
        # The readings from 0 down under θ are those from 0 up under −θ. Both include 0.
        ends, from_zero = self._end_of(cuts), super()._below
        ahead, behind = (from_zero(sign * phases, np.r_[1, ends]) for sign in (1, -1))
        inside = np.clip(ahead[:, 1:] + behind[:, 1:] - ahead[:, :1], 0, 1)
        return np.where(ends == self.span, 1.0, inside)

    def _cut_at(self, ends: ArrayLike) -> Integers:
        return np.clip(2 * np.asarray(ends, dtype=np.int64) - 1, 0, self.size)

    def _end_of(self, cuts: ArrayLike) -> Integers:
        cuts = np.asarray(cuts, dtype=np.int64)
        return np.where(cuts == self.size, self.span, (cuts + 1) // 2)


def grid_from(phase_qubits: int, settings: Mapping[str, Any]) -> PhaseGrid:
    """Return the grid of a register, from the keywords `window` and `scale` if they are there."""
    scale = settings.get("scale", LINEAR)
    kind = TwoSidedGrid if scale.two_sided else PhaseGrid
    return kind(phase_qubits, settings.get("window", FLAT), scale)
