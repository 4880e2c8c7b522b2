"""Counting with a qubit for each node: how many powers of U to measure, and undoing their noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pennylane.exceptions import DeviceError

from qspec._arrays import Floats
from qspec._limits import require_memory
from qspec._words import counted
from qspec.backends import Runner
from qspec.circuits import FLAT, OneHotCircuit, TrotterEvolution, Unrolled
from qspec.readout.one_hot._powers import Power, Powers
from qspec.spectrum import LEAST_SIGNAL, Cut, PhaseHistogram, Probe, slack_for

# The noise check turns no qubit further than this, which leaves it at 1 in one shot of a hundred.
# Its excitations then seldom meet, and each moves as it would alone.
_CHECK_TILT = 0.2
# It starts from three directions around Z, so that whatever the noise adds to all of them cancels.
_CHECK_AZIMUTHS = 2 * np.pi * np.arange(3) / 3
# The level above a gap is at least this many times the level below.
_GAP_RATIO = 2


@dataclass(frozen=True)
class UnrolledCut(Cut):
    """A cut, with the powers that make its filter."""

    circuit: Unrolled = field(kw_only=True)
    powers: Powers = field(kw_only=True)

    @property
    def is_resolved(self) -> bool:
        """Whether the filter passes little more than one eigenvalue for each cluster."""
        return self.count <= self.n_clusters + slack_for(self.n_clusters)


def unrolled_cut(probe: Probe, n_clusters: int | None, allowed: range) -> UnrolledCut:
    """Measure powers until the filter passes about k eigenvalues, or the noise allows no more.

    Without k, measure until the histogram shows a gap after one of the `allowed` numbers.
    """
    shots, doubt = probe.runner.shots, ""
    for powers in _rounds(probe):
        if n_clusters is None:
            found, is_enough = _widest_gap(powers.histogram(shots), powers.threshold, allowed)
        else:
            found, is_enough = n_clusters, powers.count <= n_clusters + slack_for(n_clusters)
        if is_enough:
            break
    if n_clusters is None and not is_enough:
        doubt = (
            f"With {counted(len(powers), 'power')} of U the histogram shows no clear gap, so "
            f"{counted(found, 'cluster')} is a guess. Pass n_clusters."
        )
    histogram = powers.histogram(shots)
    # A filter that passes fewer than k eigenvalues would blur the clusters together.
    is_fixed = len(probe.precisions) == 1
    while not is_fixed and len(powers) > 1 and powers.up_to(-1).count < found:
        powers = powers.up_to(-1)
    circuit = _circuit(probe, len(powers))
    return UnrolledCut(
        histogram,
        powers.threshold,
        found,
        powers.count,
        doubt=doubt,
        circuit=circuit,
        powers=powers,
    )


def _widest_gap(histogram: PhaseHistogram, resolution: float, allowed: range) -> tuple[int, bool]:
    """Return the number of eigenvalues below the widest gap, and whether that gap is clear."""
    if len(allowed) == 1:
        return allowed[0], True
    levels = histogram.steps(allowed[-1] + 1)
    numbers = np.array([k for k in allowed if k > 1])
    below, above = levels[numbers - 1], levels[numbers]
    widths = np.where(above >= _GAP_RATIO * below, above - below, 0)
    if not widths.any():
        return int(numbers[(above / below).argmax()]), False
    return int(numbers[widths.argmax()]), bool(widths.max() >= resolution)


def _circuit(probe: Probe, n_powers: int) -> Unrolled:
    trotter = probe.evolution
    steps = trotter.order * trotter.steps if isinstance(trotter, TrotterEvolution) else 1
    return Unrolled(probe.laplacian, n_powers, steps, taper_order=int(probe.window != FLAT))


def _rounds(probe: Probe) -> Iterator[Powers]:
    """Yield the powers that each wider phase register would reach, while they survive the noise."""
    runner, n_nodes = probe.runner, probe.laplacian.n_nodes
    roots = probe.laplacian.with_null_vector()[1]
    null = np.ones(n_nodes) if roots is None else roots
    measured: list[Power] = []
    for phase_qubits in probe.precisions:
        circuit = _circuit(probe, 2**phase_qubits - 1)
        require_memory(
            # Each power is held as results, as a matrix, and once more on the way.
            3 * 8 * n_nodes**2 * (circuit.n_powers - len(measured)),
            f"Measuring {circuit.n_powers} powers of U on {n_nodes:,} nodes",
            'Pass fewer phase_qubits, or node_encoding="binary".',
        )
        wanted = range(len(measured) + 1, circuit.n_powers + 1)
        drifts = _noise_check(runner, circuit, wanted, null)
        measured += _measure(runner, circuit, drifts, null)
        if not measured:
            raise _too_noisy()
        is_cut_short = len(measured) < circuit.n_powers
        yield Powers(tuple(measured), probe.window, null > 0, is_cut_short)
        if is_cut_short:
            return


def _noise_check(
    runner: Runner, circuit: Unrolled, wanted: range, null: Floats
) -> dict[int, float]:
    """Return the powers that the device can bear, each with the phase by which it drifts.

    L's null vector should stay as it is. Noise shrinks it, and stray excitations turn its phase.
    """
    if not runner.devices.may_be_noisy:
        return dict.fromkeys(wanted, 0.0)
    tilts = _CHECK_TILT * null / null.max()
    checks = [
        OneHotCircuit(evolution, dict(enumerate(tilts.tolist())), azimuth)
        for evolution in map(circuit.evolution, wanted)
        for azimuth in _CHECK_AZIMUTHS.tolist()
    ]
    start = np.sin(tilts)
    overlaps = runner.run_one_hot(checks, "noise check") @ start / (start @ start)
    survivals = 2 * np.mean(overlaps.reshape(len(wanted), -1) * np.exp(-1j * _CHECK_AZIMUTHS), 1)
    # Few shots must not pass pure noise off as signal.
    error = np.sqrt(2 / len(_CHECK_AZIMUTHS) / (start @ start) / (runner.shots or np.inf))
    is_borne = np.logical_and.accumulate(np.abs(survivals) >= max(LEAST_SIGNAL, 3 * error))
    return dict(zip(wanted, np.angle(survivals[is_borne]).tolist(), strict=False))


def _measure(
    runner: Runner, circuit: Unrolled, drifts: dict[int, float], null: Floats
) -> list[Power]:
    """Measure some powers, each started against its drift. Stop at one that noise has drowned."""
    nodes = np.flatnonzero(null).tolist()
    # Half the columns start from |−⟩, which tells an offset from the signal.
    signs = {m: np.random.default_rng(m).permutation(len(nodes)) % 2 * 2.0 - 1 for m in drifts}
    columns = [
        OneHotCircuit(evolution, {node: sign * np.pi / 2}, -drifts[power])
        for power, evolution in zip(drifts, map(circuit.evolution, drifts), strict=True)
        for node, sign in zip(nodes, signs[power].tolist(), strict=True)
    ]
    if not columns:
        return []
    results = runner.run_one_hot(columns, "powers")[:, nodes].reshape(len(drifts), len(nodes), -1)
    powers = []
    for means, sign in zip(results, signs.values(), strict=True):
        entries, survival = means.T * sign, 1.0
        if runner.devices.may_be_noisy:
            entries = _without_offsets(entries, sign)
            survival = float(null[nodes] @ entries @ null[nodes] / (null @ null))
        # This power has passed the noise check and is paid for, so it gets some leeway.
        if survival < LEAST_SIGNAL / 2:
            break
        matrix = np.zeros((len(null), len(null)))
        matrix[np.ix_(nodes, nodes)] = (entries + entries.T) / (2 * survival)
        powers.append(Power(matrix, survival, (runner.shots or np.inf) ** -0.5 / survival))
    return powers


def _without_offsets(entries: Floats, signs: Floats) -> Floats:
    """Take out what each qubit reads whatever the start, as when it decays or is misread.

    That enters its row with the columns' signs. Re Uᵐ is symmetric, so the rest shows it.
    """
    offsets = (entries - entries.T) @ signs / len(signs)
    return entries - np.outer(offsets, signs)


def _too_noisy() -> DeviceError:
    return DeviceError(
        "The device is too noisy for this graph: no signal could be told from the noise after one "
        "Trotter step. Use a quieter device, fewer nodes or edges, or more shots."
    )
