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
    cap, floor = probe.precisions[-1], encoding_of(probe.evolution, probe.laplacian).floor
    target = _target_separation(probe, needed)
    width = _first_width(probe, start)
    signal = probe.signal(width)
    while True:
        histogram = _histogram(probe, width, number, needed or number // 3, signal)
        grid, values = histogram.grid, np.maximum(histogram.steps(number), floor)
        are_all_zero = values[-1] <= floor
        if are_all_zero and number < most_levels:
            # A simulator knows every exact zero, but only the rounded ones that are asked for.
            number = min(2 * number, most_levels)
            continue
        # How many readings each level lies above the lowest.
        separations = grid.positions(values) - grid.positions(values[0])
        blur = _BLUR if grid.order else _FLAT_BLUR
        separation = _deciding_separation(separations, needed, blur)
        if separation >= target or width == cap:
            break
        wider = min(width + _further_qubits(probe, separation, target), cap)
        signal = probe.signal(wider)
        if signal < LEAST_SIGNAL:
            break
        width = wider

    is_lowest = separations <= blur
    n_lowest = int(is_lowest.sum())
    if is_lowest.all():
        # The group may go on past the levels that were read, and the histogram counts all of it.
        above = grid.values(grid.positions(values[0]) + 2 * blur)
        n_lowest = max(n_lowest, round(histogram.count(min(float(above), 1))))
    if grid.order and grid.positions(values[0]) <= blur:
        # The taper has spread these out from 0, so none is put above the first reading.
        values = np.where(is_lowest, np.minimum(values, grid.values(1)), values)
    return Levels(values, n_lowest, width)


def _is_depth_costly(probe: Probe) -> bool:
    """Say whether a deeper circuit has a price, in shots or in gates that run one by one."""
    return bool(probe.runner.shots) or probe.runner.devices.gate_by_gate


def _is_width_free(probe: Probe) -> bool:
    """Say whether a simulator takes more phase qubits at no further cost."""
    return bool(probe.runner.devices.widest_register) and not _is_depth_costly(probe)


def _target_separation(probe: Probe, needed: int | None) -> int:
    """Return how many readings above the lowest level another must lie to be resolved."""
    if _is_depth_costly(probe):
        return _LEAST_SEPARATION
    if _is_width_free(probe) or needed is None:
        return _WIDE_SEPARATION
    return _LEAST_SEPARATION


def _first_width(probe: Probe, start: int) -> int:
    """Return the width of phase register to try first, which is `start` or more."""
    runner, cap = probe.runner, probe.precisions[-1]
    if len(probe.precisions) == 1:
        return cap
    if probe.window == FLAT and not runner.shots:
        # The flat window leaks, and only the widest register is sure to drown that.
        return cap
    if runner.shots and not runner.devices.gate_by_gate:
        # Here it is the circuits that cost, not their width. This is the paper's choice.
        start = max(start, probe.laplacian.n_qubits + 3)
    usual = _WIDE_START if _is_width_free(probe) else _NARROW_START
    return min(max(start, usual), cap)


def _deciding_separation(separations: Floats, needed: int | None, blur: float) -> float:
    """Return the separation of the first level that must be resolved; infinity if none must."""
    if needed is not None:
        return float(separations[needed]) if needed < len(separations) else math.inf
    if len(separations) == 1:
        return math.inf
    past_the_blur = separations[separations > blur]
    return float(past_the_blur[0]) if len(past_the_blur) else 0.0


def _further_qubits(probe: Probe, separation: float, target: int) -> int:
    """Return how many phase qubits to add. Each doubles the separation."""
    if probe.runner.devices.gate_by_gate:
        # One qubit too many doubles the depth.
        return 1
    return math.ceil(math.log2(target / max(separation, 1)))


def _histogram(probe: Probe, width: int, number: int, count: int, signal: float) -> PhaseHistogram:
    """Return the histogram, from enough shots, as a device without noise would give it."""
    encoded, shots = probe.encoded(width), probe.runner.shots
    repeats = 1
    if shots:
        wanted = count * 2**probe.laplacian.n_qubits / _COUNT_ERROR**2
        repeats = int(np.clip(math.ceil(wanted / shots), 1, MAX_REPEATS))
    results = probe.run_histogram(width, number, sharp=0, repeats=repeats)
    return without_noise(pool(results, encoded, shots), encoded, signal)
