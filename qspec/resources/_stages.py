"""The algorithm's circuits as sums of their parts, each part compiled and counted once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import pi

import pennylane as qp
from pennylane.operation import Operator

from qspec.backends.compiler import lower
from qspec.circuits import (
    FLAT,
    EntangledPreparation,
    PhaseGrid,
    Window,
    estimate_phase,
    mark,
    shift_pattern,
)
from qspec.resources._tally import LAYERS_PER_CNOT, Tally


@dataclass(frozen=True)
class Stages:
    """The gates of each stage.

    Attributes:
        preparation: The entangled state.
        phase_estimation: The window, all the controlled powers and the Fourier transform.
        grover_step: One step of the amplification.
        counting: All the controlled steps of quantum counting, and its Fourier transform.
        undoing: Flagging a marked reading, and undoing phase estimation.
        cluster_state: Preparing any real state of the eigenstate register, or undoing that.
    """

    preparation: Tally
    phase_estimation: Tally
    grover_step: Tally
    counting: Tally
    undoing: Tally
    cluster_state: Tally


@qp.QueuingManager.stop_recording()
def count_stages(
    powers: Sequence[Tally],
    n_qubits: int,
    coin_qubits: int,
    grid: PhaseGrid,
    threshold: float,
    angle: float,
    counting_qubits: int,
) -> Stages:
    """Add up the stages.

    Args:
        powers: The controlled power of U on each phase qubit.
        n_qubits: The paper's n.
        coin_qubits: The evolution's wires that the reflection takes in.
        grid: How the phase register starts and is read.
        threshold: The paper's λ̃.
        angle: The phase that an amplifying step applies.
        counting_qubits: The paper's t′.
    """
    phase, wires = range(len(powers)), range(len(powers) + 2 * n_qubits + coin_qubits)
    control = [len(wires)]
    preparation = _count([EntangledPreparation(range(2 * n_qubits))])
    phase_estimation = sum(powers, _fourier_transform(len(powers), grid.window))

    def step(angle: float, controls: Sequence[int]) -> Tally:
        oracle = _count(mark(threshold, phase, angle, controls, grid=grid))
        reflection = _count(shift_pattern([0] * len(wires), wires, angle, controls))
        return oracle + reflection + 2 * (preparation + phase_estimation)

    counting = (2**counting_qubits - 1) * step(pi, control) + _fourier_transform(counting_qubits)
    undoing = _count(mark(threshold, phase, pi, control, grid=grid)) + phase_estimation
    cnots = 2**n_qubits - n_qubits - 1
    cluster_state = Tally(cnots, LAYERS_PER_CNOT * cnots + 1, Counter({("RZ", 0): 2**n_qubits - 1}))
    return Stages(preparation, phase_estimation, step(angle, []), counting, undoing, cluster_state)


def _fourier_transform(width: int, window: Window = FLAT) -> Tally:
    return _count(estimate_phase(lambda power, control: [], range(width), window))


def _count(operators: Sequence[Operator]) -> Tally:
    return Tally.of([gate for op in operators for gate in lower(op)])
