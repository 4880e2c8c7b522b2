"""qspec's own model of a noisy chip."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import pennylane as qp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._calibration import Calibration


class Chip(Adapter):
    """The wires of qspec.chip are the qubits of its calibration."""

    module = "qspec.backends.chip"
    simulators: ClassVar = {"qspec.chip": 0}

    @classmethod
    def open(cls, name: str, n_wires: int, seed: int) -> Device:
        return qp.device(name, seed=seed)

    @property
    def has_noise(self) -> bool:
        return True

    @property
    def only_samples(self) -> bool:
        return True

    def fit(self, tape: QuantumScript) -> QuantumScript:
        # It cannot be opened with more wires, as other devices can.
        if len(tape.wires) > len(self.device.wires):
            raise DeviceError(
                f"A circuit needs {len(tape.wires)} qubits, and this chip has "
                f"{len(self.device.wires)}. Fit fewer points, as with sample_size."
            )
        return super().fit(tape)

    def execute(self, tapes: Sequence[QuantumScript]) -> Sequence[Any]:
        # qp.execute would look through every angle twice, which takes longer than the simulation.
        return self.device.execute(tuple(tapes))

    def calibration(self) -> Calibration:
        return self.target.noise.calibration
