"""The lowest eigenvalues as the phase histogram shows them, on as few qubits as tell them apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from qspec._arrays import Floats
from qspec._limits import MAX_CLUSTERS, MAX_REPEATS
from qspec.circuits import FLAT, encoding_of
from qspec.spectrum._histogram import PhaseHistogram, pool
from qspec.spectrum._probe import LEAST_SIGNAL, Probe, without_noise

# A taper spreads equal eigenvalues over this many readings, so nothing closer can be told apart.
_BLUR = 4
# The flat window keeps them within one reading.
_FLAT_BLUR = 0.75
# A level is resolved when it reads this far above the lowest. The wide separation shows a ratio of
# 32 to all that is blurred. The least one only parts the two, which takes fewer phase qubits.
_WIDE_SEPARATION, _LEAST_SEPARATION = 32 * _BLUR, 2 * _BLUR
# The width of phase register to start from where width is free, and where it is not.
_WIDE_START, _NARROW_START = 12, 4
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
    number = min(number, probe.laplacian.n_nodes)
    most_levels = min(probe.laplacian.n_nodes, MAX_CLUSTERS)
    floor = encoding_of(probe.evolution, probe.laplacian).floor
    target, signal = _target_separation(probe, needed), cache(probe.signal)
    blur = _FLAT_BLUR if probe.window == FLAT else _BLUR

    def read(width: int) -> tuple[PhaseHistogram, Floats, Floats]:
        """Return the histogram, its levels, and how many readings each lies above the lowest."""
        nonlocal number
        histogram = _histogram(probe, width, number, needed or number // 3, signal(width))
        grid, values = histogram.grid, np.maximum(histogram.steps(number), floor)
        if values[-1] <= floor and number < most_levels:
            # A simulator knows every exact zero, but only the rounded ones that are asked for.
            number = min(2 * number, most_levels)
            return read(width)
        return histogram, values, grid.positions(values) - grid.positions(values[0])

    def further(readings: list[tuple[PhaseHistogram, Floats, Floats]]) -> int:
        histogram, _, separations = readings[-1]
        if (separation := _deciding_separation(separations, needed, blur)) >= target:
            return 0
        # Each qubit doubles the separation. Gate by gate, one too many doubles the depth.
        doublings = math.ceil(math.log2(target / max(separation, 1)))
        qubits = 1 if probe.runner.devices.gate_by_gate else doublings
        wider = min(histogram.phase_qubits + qubits, probe.precisions[-1])
        return qubits if signal(wider) >= LEAST_SIGNAL else 0

    histogram, values, separations = probe.widen(_first_width(probe, start), read, further)[-1]
    grid = histogram.grid
    is_lowest = separations <= blur
    n_lowest = int(is_lowest.sum())
    if is_lowest.all():
        # The group may go on past the levels that were read, and the histogram counts all of it.
        above = grid.values(grid.positions(values[0]) + 2 * blur)
        n_lowest = max(n_lowest, round(histogram.count(min(float(above), 1))))
    if grid.order and grid.positions(values[0]) <= blur:
        # The taper has spread these out from 0, so none is put above the first reading.
        values = np.where(is_lowest, np.minimum(values, grid.values(1)), values)
    return Levels(values, n_lowest, histogram.phase_qubits)


def _is_depth_costly(probe: Probe) -> bool:
    """Say whether a deeper circuit has a price, in shots or in gates that run one by one."""
    return bool(probe.runner.shots) or probe.runner.devices.gate_by_gate


def _is_width_free(probe: Probe) -> bool:
    """Say whether a simulator takes more phase qubits at no further cost."""
    return bool(probe.runner.devices.widest_register) and not _is_depth_costly(probe)


def _target_separation(probe: Probe, needed: int | None) -> int:
    """Return how many readings above the lowest level another must lie to be resolved."""
    is_wide = _is_width_free(probe) or (needed is None and not _is_depth_costly(probe))
    return _WIDE_SEPARATION if is_wide else _LEAST_SEPARATION


def _first_width(probe: Probe, start: int) -> int:
    """Return the width of phase register to try first, which is `start` or more."""
    runner = probe.runner
    if probe.window == FLAT and not runner.shots:
        # The flat window leaks, and only the widest register is sure to drown that.
        return probe.precisions[-1]
    if runner.shots and not runner.devices.gate_by_gate:
        # Here it is the circuits that cost, not their width. This is the paper's choice.
        start = max(start, probe.laplacian.n_qubits + 3)
    return max(start, _WIDE_START if _is_width_free(probe) else _NARROW_START)


def _deciding_separation(separations: Floats, needed: int | None, blur: float) -> float:
    """Return the separation of the first level that must be resolved; infinity if none must."""
    if needed is not None:
        return float(separations[needed]) if needed < len(separations) else math.inf
    if len(separations) == 1:
        return math.inf
    past_the_blur = separations[separations > blur]
    return float(past_the_blur[0]) if len(past_the_blur) else 0.0


def _histogram(probe: Probe, width: int, number: int, count: int, signal: float) -> PhaseHistogram:
    """Return the histogram, from enough shots, as a device without noise would give it."""
    encoded, shots = probe.encoded(width), probe.runner.shots
    repeats = 1
    if shots:
        wanted = count * 2**probe.laplacian.n_qubits / _COUNT_ERROR**2
        repeats = int(np.clip(math.ceil(wanted / shots), 1, MAX_REPEATS))
    results = probe.run_histogram(width, number, sharp=0, repeats=repeats)
    return without_noise(pool(results, encoded, shots), encoded, signal)
