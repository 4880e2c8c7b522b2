"""The qspec.spectral device."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import validate_device_wires
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec._limits import MAX_PHASE_QUBITS
from qspec.backends.simulation._closed_form import closed_form
from qspec.backends.simulation._measure import measure
from qspec.backends.simulation._one_hot import is_one_hot, simulate_one_hot
from qspec.backends.simulation._outcome import outcome_of
from qspec.backends.simulation._plan import SUPPORTED, Unrecognized, recognize
from qspec.backends.simulation.gradients import (
    OWN_METHODS,
    TracedSimulation,
    gradient_method,
    runs_in_jax,
)


@simulator_tracking
@single_tape_support
class SpectralDevice(Device):
    """Runs qspec's circuits by formula, from the lowest eigenvectors of the Laplacian.

    It is a classical simulation and shows no quantum speed-up. Open it with
    `qp.device("qspec.spectral")`. Several measurements in one circuit get independent shots.

    It also runs `OneHotEvolution` at any width.

    JAX differentiates its expectation values, probabilities and density matrices by the weights
    of `Laplacian.from_edges`.

    Args:
        wires: The wires that circuits may use; by default, any.
        shots: As for every PennyLane device; prefer shots on the QNode.
        seed: Seeds the shots.
    """

    name = "qspec.spectral"

    def __init__(self, wires: Any = None, shots: Any = None, seed: Any = None) -> None:
        super().__init__(wires=wires, shots=shots)
        self._rng = np.random.default_rng(seed)

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Whether the device itself decides how to take this kind of gradient."""
        return execution_config is None or execution_config.gradient_method in OWN_METHODS

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Let JAX differentiate the closed form, and never the gates of the blocks."""
        config = config or ExecutionConfig()
        method = gradient_method(config.gradient_method, circuit)
        return replace(config, gradient_method=method, use_device_gradient=method == "backprop")

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        """Check the wires. Nothing is decomposed, since the blocks must stay recognisable."""
        pipeline = qp.CompilePipeline()
        pipeline.add_transform(validate_device_wires, self.wires, name=self.name)
        return pipeline

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        """Return the results of a batch of circuits."""
        return tuple(self._run(tape) for tape in circuits)

    def _run(self, tape: QuantumScript) -> Any:
        try:
            if is_one_hot(tape):
                return simulate_one_hot(tape, self._rng)
            plan = recognize(tape)
        except Unrecognized as part:
            raise DeviceError(
                f"qspec.spectral cannot run {part}. It supports {SUPPORTED}. "
                "Run any other circuit on lightning.qubit."
            ) from None
        if plan.phase_qubits > MAX_PHASE_QUBITS:
            raise DeviceError(
                f"qspec.spectral takes at most {MAX_PHASE_QUBITS} phase qubits, all that a "
                f"double can resolve; got {plan.phase_qubits}."
            )
        simulate = TracedSimulation.of if runs_in_jax(tape, plan) else closed_form
        return measure(tape, outcome_of(plan, simulate(plan, tape.measurements)), self._rng)
