"""The eigenbasis rewrite: the same circuit on t + n qubits, and its Grover steps on one."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec._arrays import Floats
from qspec._limits import require_memory
from qspec.backends.simulation._measure import measure
from qspec.backends.simulation._outcome import outcome_of
from qspec.backends.simulation._plan import Plan, Unrecognized, recognize
from qspec.backends.simulation._simulation import EigenSimulation
from qspec.backends.simulation.eigensolver import Eigenpairs, lowest_eigenpairs
from qspec.backends.simulation.gradients import is_trained
from qspec.circuits import Angles, PhaseGrid, estimate_phase
from qspec.graph import PADDING_EIGENVALUE, Laplacian

# Lightning applies a wide diagonal slowly, and controlled matrices of this width fastest.
_BLOCK_QUBITS = 4
# Sixteen bytes an amplitude, and twice as much again for copies and results.
_BYTES_PER_AMPLITUDE = 48
# Past this, no machine has the memory, and its amount is too long to be worth printing.
_HOPELESS_QUBITS = 64

Transformed = tuple[list[QuantumScript], Callable[[Sequence[Any]], Any]]


@qp.transform
def eigenbasis_rewrite(tape: QuantumScript, seed: Any = None) -> Transformed:
    """Simulate qspec's circuit without its ancilla register, with the same results.

    With L = VΛVᵀ, V ⊗ V leaves the entangled state alone. In that basis every controlled
    evolution is diagonal and the ancilla register only mirrors the eigenstate register, so it
    is dropped. The device runs that one phase estimation. Grover steps then stay in a plane, so
    they run on one qubit of `lightning.qubit`, and V returns in post-processing. A walk is
    diagonal there too, so its coin and work wires are dropped as well.

    It diagonalises L, so it serves simulators only. A circuit that it does not recognise, which
    includes any with a Trotter evolution, is left as it is. So is one whose parameters are being
    traced or trained, which the device then differentiates gate by gate.

    Args:
        tape: The circuit, or a QNode.
        seed: Seeds the shots, which are drawn from the simulated state.

    Examples:
        >>> import pennylane as qp
        >>> from qspec import circuits
        >>> from qspec.backends import eigenbasis_rewrite
        >>> from qspec.graph import Laplacian
        >>> laplacian = Laplacian.from_affinity([[0, 1], [1, 0]])
        >>> @eigenbasis_rewrite
        ... @qp.qnode(qp.device("lightning.qubit"))
        ... def readings():
        ...     circuits.EntangledPreparation(wires=[2, 3])
        ...     circuits.PhaseEstimation(laplacian, wires=[0, 1, 2])
        ...     return qp.probs(wires=[0, 1])
        >>> readings().round(6).tolist()
        [0.5, 0.0, 0.5, 0.0]
    """
    return Rewriter(np.random.default_rng(seed))(tape)


class Rewriter:
    """The rewrite for a series of circuits, which share each graph's last phase estimation."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._last: dict[Laplacian, tuple[PhaseGrid, _Rewritten]] = {}

    def __call__(self, tape: QuantumScript) -> Transformed:
        untouched: Transformed = [tape], lambda results: results[0]
        if is_trained(tape):
            return untouched
        try:
            plan = recognize(tape)
        except Unrecognized:
            return untouched
        grid, known = self._last.get(plan.laplacian, (None, None))
        if known and grid == plan.grid:
            return [], lambda _: measure(tape, outcome_of(plan, known), self._rng)

        require_state_vector(rewritten_qubits(plan), "The rewritten circuit")
        pairs = lowest_eigenpairs(plan.laplacian, plan.laplacian.n_nodes)

        def finish(results: Sequence[Any]) -> Any:
            joint = np.reshape(results[0], (plan.grid.size, -1))[plan.grid.ranked()]
            below = np.zeros((len(joint) + 1, len(pairs.values)))
            np.cumsum(joint[:, : len(pairs.values)], axis=0, out=below[1:])
            below *= joint.shape[1]
            simulation = _Rewritten(pairs, below)
            self._last[plan.laplacian] = plan.grid, simulation
            return measure(tape, outcome_of(plan, simulation), self._rng)

        return [_diagonal_phase_estimation(plan, pairs.values)], finish


def rewritten_qubits(plan: Plan) -> int:
    """Return the width of the widest circuit that the rewrite runs."""
    return max(plan.phase_qubits + plan.laplacian.n_qubits, len(plan.counting) + 1)


def require_state_vector(qubits: int, subject: str) -> None:
    """Raise a `DeviceError` unless a state vector of that many qubits fits in free memory."""
    if qubits > _HOPELESS_QUBITS:
        raise DeviceError(
            f"{subject} has {qubits:,} qubits, far more than any memory can simulate. Use "
            'device="qspec.spectral" (exact evolution, walk or one-hot). A walk is narrowest with '
            "work_qubits=0."
        )
    require_memory(
        _BYTES_PER_AMPLITUDE * 2**qubits,
        f"{subject} has {qubits} qubits. Simulating them",
        'Use device="qspec.spectral" (exact evolution, walk or one-hot), fewer phase_qubits or '
        "fewer points.",
        DeviceError,
    )


@dataclass(frozen=True)
class _Rewritten(EigenSimulation):
    """A simulation whose every number comes from a state vector."""

    pairs: Eigenpairs
    cumulative: Floats

    def below(self, cuts: NDArray[np.int64]) -> Floats:
        return self.cumulative[cuts].T

    def left_out(self, cuts: NDArray[np.int64]) -> Floats:
        return np.zeros(len(cuts))

    # On the plane, |0⟩ stands for the unmarked part of the state and |1⟩ for the marked part.

    @qp.QueuingManager.stop_recording()
    def amplify(self, weight: float, schedule: Sequence[Angles]) -> float:
        angle = 2 * np.arcsin(np.sqrt(weight))
        gates = [qp.RY(angle, 0)]
        for oracle, reflection in schedule:
            gates += [qp.RZ(oracle, 0), qp.RY(-angle, 0), qp.RZ(-reflection, 0), qp.RY(angle, 0)]
        return float(_probabilities(gates, [0])[1])

    @qp.QueuingManager.stop_recording()
    def count(self, weight: float, counting_qubits: int) -> Floats:
        angle, plane = 2 * np.arcsin(np.sqrt(min(weight, 1))), counting_qubits
        gates = estimate_phase(
            lambda power, control: [qp.CRY(2 * angle * power, [control, plane])], range(plane)
        )
        return _probabilities([qp.RY(angle, plane), *gates], range(plane))


def _probabilities(gates: list[Operator], wires: Sequence[int]) -> Floats:
    tape = QuantumScript(gates, [qp.probs(wires=wires)])
    # It takes no shots, but without a seed it would draw one from NumPy's global generator.
    return qp.device("lightning.qubit", wires=max(tape.wires) + 1, seed=0).execute(tape)


@qp.QueuingManager.stop_recording()
def _diagonal_phase_estimation(plan: Plan, values: Floats) -> QuantumScript:
    phase, eigenstate = plan.registers.phase, plan.registers.eigenstate
    outer, inner = eigenstate[:-_BLOCK_QUBITS], eigenstate[-_BLOCK_QUBITS:]
    # Of a pair of phases ±θ one will do, since no cut tells a reading from its negative.
    phases = plan.grid.scale.phases(values)
    padded = np.pad(phases, (0, plan.laplacian.n_padding), constant_values=PADDING_EIGENVALUE)

    def controlled_power(power: int, control: Hashable) -> list[Operator]:
        blocks = np.exp(2j * np.pi * (padded * power % 1)).reshape(2 ** len(outer), -1)
        return [
            qp.ControlledQubitUnitary(
                np.diag(block), wires=[control, *outer, *inner], control_values=[1, *bits]
            )
            for bits, block in zip(np.ndindex(*[2] * len(outer)), blocks, strict=True)
            if (block != 1).any()
        ]

    gates = [
        *map(qp.Hadamard, eigenstate),
        *estimate_phase(controlled_power, phase, plan.grid.window),
    ]
    return QuantumScript(gates, [qp.probs(wires=phase + eigenstate)])
