"""The grid of an evolution that gives every eigenvalue the two phases ±θ."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qspec._arrays import Floats
from qspec.circuits.evolutions import LINEAR
from qspec.circuits.phase_grid._grid import Integers, PhaseGrid, Run
from qspec.circuits.phase_grid._readings import leak_bound
from qspec.circuits.phase_grid._window import FLAT, tapered_leak


@dataclass(frozen=True)
class TwoSidedGrid(PhaseGrid):
    """Ranks the readings 0, 1, −1, 2, −2, and on to the one half-way round.

    The readings x and −x stand for the same eigenvalue and are equally likely, so no cut parts
    them: a threshold marks the readings with |x| below some number.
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
