"""The lowest eigenvalues as the phase histogram shows them, on as few qubits as tell them apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from qspec._arrays import Floats
from qspec._limits import MAX_CLUSTERS, MAX_REPEATS
from qspec.circuits import FLAT, encoding_of
from qspec.spectrum._histogram import PhaseHistogram, pool
from qspec.spectrum._probe import Probe
from qspec.spectrum._sampled import LEAST_SIGNAL, without_noise

# A taper spreads equal eigenvalues over this many readings, so nothing closer can be told apart.
_BLUR = 4
# A level is resolved when it reads this far above the lowest. The first figure shows a ratio of 32
# to all that is blurred. The second only parts the two, for devices on which depth is dear.
_FAR, _APART = 32 * _BLUR, 2 * _BLUR
# The width of phase register to start from where width is free, and where it is not.
_FIRST_FREE, _FIRST_DEAR = 12, 4
# With shots, the count at the last level that matters is measured to this standard error.
_COUNT_ERROR = 0.25


@dataclass(frozen=True)
class Levels:
    """The values at which the histogram's count passes ½, 1½, 2½, ...

    Attributes:
        values: Estimates of the lowest eigenvalues, ascending and above 0.
        n_lowest: How many eigenvalues cannot be told from the lowest, among all that there are.
            With enough phase qubits and no regularisation, that is the number of components.
        phase_qubits: The width of the register that read them.
    """

    values: Floats = field(default_factory=lambda: np.empty(0))
    n_lowest: int = 0
    phase_qubits: int = 0

    def __len__(self) -> int:
        return len(self.values)


def read_levels(probe: Probe, number: int, needed: int | None = None, start: int = 0) -> Levels:
    """Read the lowest `number` levels, adding phase qubits until those that matter are resolved.

    Args:
        probe: The graph, and the means to run it.
        number: How many to read.
        needed: The level, counting from 0, that must stand apart from the lowest. None asks that
            of all but a group at the bottom, which the next level leaves far behind.
        start: A width that is known not to be too wide.
    """
    if probe.runner.shots:
        # Shots show every level at once, so this spares a second reading.
        number = 3 * number + 1
    number, runner = min(number, probe.laplacian.n_nodes), probe.runner
    is_dear = bool(runner.shots) or runner.devices.gate_by_gate
    is_free = bool(runner.devices.widest_register) and not is_dear
    aim = _FAR if is_free or (needed is None and not is_dear) else _APART
    cap, floor = probe.precisions[-1], encoding_of(probe.evolution, probe.laplacian).floor
    if len(probe.precisions) == 1 or (probe.window == FLAT and not runner.shots):
        # The flat window leaks, and only the widest register is sure to drown that.
        start = cap
    if runner.shots and not runner.devices.gate_by_gate:
        # Here it is the circuits that cost, not their width. This is the paper's choice.
        start = max(start, probe.laplacian.n_qubits + 3)
    width = min(max(start, _FIRST_FREE if is_free else _FIRST_DEAR), cap)
    signal = probe.signal(width)
    while True:
        histogram = _histogram(probe, width, number, needed or number // 3, signal)
        grid, values = histogram.grid, np.maximum(histogram.steps(number), floor)
        if values[-1] <= floor and number < (most := min(probe.laplacian.n_nodes, MAX_CLUSTERS)):
            # A simulator knows every exact zero, but only the rounded ones that are asked for.
            number = min(2 * number, most)
            continue
        heights = grid.positions(values) - grid.positions(values[0])
        blur = _BLUR if grid.order else 0.75
        height = _deciding_height(heights, needed, blur, aim)
        if height >= aim or width == cap:
            break
        # On a device, one qubit too many doubles the depth.
        wider = 1 if runner.devices.gate_by_gate else math.ceil(math.log2(aim / max(height, 1)))
        if (signal := probe.signal(min(width + wider, cap))) < LEAST_SIGNAL:
            break
        width = min(width + wider, cap)
    lowest = heights <= blur
    n_lowest = int(lowest.sum())
    if lowest.all():
        above = grid.values(grid.positions(values[0]) + 2 * blur)
        n_lowest = max(n_lowest, round(histogram.count(min(float(above), 1))))
    if grid.order and grid.positions(values[0]) <= blur:
        values = np.where(lowest, np.minimum(values, grid.values(1)), values)
    return Levels(values, n_lowest, width)


def _deciding_height(heights: Floats, needed: int | None, blur: float, aim: int) -> float:
    """Return how many readings the first level that must be resolved lies above the lowest."""
    if needed is not None:
        return float(heights[needed]) if needed < len(heights) else math.inf
    above = heights[heights > blur]
    return float(above[0]) if len(above) else 0.0 if len(heights) > 1 else math.inf


def _histogram(probe: Probe, width: int, number: int, count: int, signal: float) -> PhaseHistogram:
    """Return the histogram, from enough shots, as a device without noise would give it."""
    encoded, shots = probe.encoded(width), probe.runner.shots
    repeats = 1
    if shots:
        wanted = count * 2**probe.laplacian.n_qubits / _COUNT_ERROR**2
        repeats = int(np.clip(math.ceil(wanted / shots), 1, MAX_REPEATS))
    results = probe.run_histogram(width, number, sharp=0, repeats=repeats)
    return without_noise(pool(results, encoded, shots), encoded, signal)
