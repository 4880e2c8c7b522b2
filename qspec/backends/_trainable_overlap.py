"""Differentiating the circuit itself, gate by gate, for one term of ⟨M⟩.

The term is ⟨x|ρ|x⟩. The circuit undoes the preparation of |x⟩ on the eigenstate register, and asks
how often a marked shot finds that register at 0. The preparation's RY angles are the parameters.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from scipy import sparse

from qspec._arrays import Floats
from qspec._errors import ShotError
from qspec.backends._devices import Way
from qspec.backends._runner import Runner
from qspec.circuits import (
    Amplified,
    OverlapMP,
    inverse,
    parity_walk,
    to_operators,
)

# No rewrite applies, so past this a single step takes minutes.
MAX_QUBITS = 20

_STAGE = "gradient"


class TrainableOverlap:
    """⟨x|ρ|x⟩ and its gradient, as measured on the fit's device and charged to its account.

    There are 2ⁿ − 1 angles. For each eigenstate wire in turn, they are the Walsh coefficients of
    the rotation that the wires before it multiplex, so each appears in exactly one gate.
    """

    def __init__(self, runner: Runner, circuit: Amplified, diff_method: str) -> None:
        self._runner, self._circuit, self._diff_method = runner, circuit, diff_method
        self._laplacian, self._registers = circuit.encoded.laplacian, circuit.encoded.registers
        self._check_device()
        wires = self._registers.eigenstate
        # Each RY holds its angle's place, counted from 1 so that none is dropped as negligible.
        self._layout = [
            gate
            for level, wire in enumerate(wires)
            for gate in parity_walk("RY", np.arange(2**level) + 2.0**level, wires[:level], wire)
        ]
        self._prefix = qp.tape.make_qscript(circuit.prepare)().operations

    def value_and_gradient(self, angles: Floats) -> tuple[float, Floats]:
        """Return the term and its derivative by each angle."""
        if self._diff_method == "adjoint":
            return self._by_adjoint(angles)
        shifts = np.pi / 2 * np.eye(len(angles))
        values = self._values([angles, *(angles + shifts), *(angles - shifts)])
        forward, backward = np.split(values[1:], 2)
        return values[0], (forward - backward) / 2

    def _check_device(self) -> None:
        devices, qubits = self._runner.devices, len(self._registers.wires)
        if self._diff_method == "adjoint" and self._runner.shots:
            raise ValueError(
                'diff_method="adjoint" reads the state vector, so it takes no shots. '
                'Use diff_method="parameter-shift", or shots=None.'
            )
        if devices.way is Way.CLOSED_FORM or (
            devices.way is Way.COMPILED and not self._runner.shots
        ):
            raise DeviceError(
                f"{devices.name} cannot differentiate this circuit exactly. Use diff_method=None, "
                'device="lightning.qubit", or "parameter-shift" with shots on a device with gates.'
            )
        if qubits > MAX_QUBITS:
            raise DeviceError(
                f"Differentiating the circuit runs all {qubits} of its qubits, and the limit is "
                f"{MAX_QUBITS}. Use diff_method=None, or fewer points or phase_qubits."
            )

    def _values(self, batch: Sequence[Floats]) -> Floats:
        if not self._runner.shots:
            tapes = [self._tape(angles, self._hit) for angles in batch]
            return np.array(self._runner.run_as_drawn(tapes, _STAGE)) / self._acceptance
        tally = _RotatedOverlapMP(self._registers.measured, **self._circuit.marking)
        tapes = [self._tape(angles, tally) for angles in batch]
        _, accepted, hits = np.transpose(self._runner.run_as_drawn(tapes, _STAGE))
        if not accepted.any():
            raise ShotError(
                f"None of the {len(batch) * self._runner.shots:,} shots for a gradient was "
                f"accepted. {self._circuit.remedy}"
            )
        # The angles cannot change the chance of acceptance, so all the circuits estimate it.
        return hits / accepted.mean()

    def _by_adjoint(self, angles: Floats) -> tuple[float, Floats]:
        tape = self._tape(angles, self._hit)
        ((value, by_gate),) = self._runner.run_as_drawn([tape], _STAGE, _execute_with_adjoint)
        places = [int(gate.angle) - 1 for gate in reversed(self._layout) if gate.angle]
        # The tape holds the inverse of the preparation, so its angles are negated.
        return value / self._acceptance, -by_gate[np.argsort(places)] / self._acceptance

    def _tape(self, angles: Floats, measurement: Any) -> QuantumScript:
        preparation = [
            gate._replace(angle=float(angles[int(gate.angle) - 1])) if gate.angle else gate
            for gate in self._layout
        ]
        operations = [*self._prefix, *to_operators(inverse(preparation))]
        return QuantumScript(operations, [measurement], self._runner.shots, range(len(angles)))

    @cached_property
    def _hit(self) -> Any:
        return self._marked_and_below(1)

    @cached_property
    def _acceptance(self) -> float:
        accepted = self._marked_and_below(2**self._laplacian.n_qubits)
        return float(
            self._runner.run_as_drawn([QuantumScript(self._prefix, [accepted])], _STAGE)[0]
        )

    def _marked_and_below(self, reading: int) -> Any:
        """Measure the chance of a marked phase, an eigenstate below `reading` and no padding."""
        grid, size = self._circuit.encoded.grid, 2**self._laplacian.n_qubits
        marked = grid.ranked()[: grid.cut(self._circuit.threshold)]
        others = len(self._registers.coin + self._registers.work)
        wanted = np.zeros((grid.size, size, size, 2**others))
        wanted[marked, :reading, : self._laplacian.n_nodes] = 1
        # Lightning's adjoint method takes a sparse matrix, but no projector.
        matrix = sparse.csr_matrix(sparse.diags(wanted.ravel()))
        return qp.expval(qp.SparseHamiltonian(matrix, self._registers.wires))


class _RotatedOverlapMP(OverlapMP):
    """The overlap's tally, for a circuit that already ends in its change of basis."""

    def basis_change(self) -> list[Operator]:
        return []


def _execute_with_adjoint(device: Device, tapes: Sequence[QuantumScript]) -> list[Any]:
    (tape,) = tapes

    @qp.qnode(device, interface="autograd", diff_method="adjoint", cache=False)
    def circuit(parameters: Any) -> Any:
        with qp.QueuingManager.stop_recording():
            bound = tape.bind_new_parameters(list(parameters), tape.trainable_params)
        for operation in bound.operations:
            qp.apply(operation)
        return qp.apply(bound.measurements[0])

    differentiate = qp.grad(circuit)
    gradient = differentiate(qp.numpy.array(tape.get_parameters(), requires_grad=True))
    return [(float(differentiate.forward), np.asarray(gradient))]
