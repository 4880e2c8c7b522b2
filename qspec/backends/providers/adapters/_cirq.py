"""The Cirq plugin."""

from __future__ import annotations

from typing import Any, ClassVar

from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._settings import settings


class Cirq(Adapter):
    """Cirq's simulators."""

    extra = "cirq"
    module = "pennylane_cirq"
    simulators: ClassVar = {"cirq.simulator": 1}
    needs_argument: ClassVar = {"cirq.pasqal": "control_radius", "cirq.qsimh": "qsimh_options"}

    @classmethod
    def seeding(cls, name: str, seed: int) -> dict[str, Any]:
        if name != "cirq.simulator":
            return {}
        import cirq

        return {"simulator": cirq.Simulator(seed=seed % 2**32)}

    def batch_limit(self) -> int:
        return 1

    def _options(self) -> dict[str, Any]:
        simulator = getattr(self.target, "_simulator", None)
        return {
            "qubits": [repr(qubit) for qubit in self.target._unsorted_qubits],
            "simulator": type(simulator).__name__,
            "noise": settings(getattr(simulator, "noise", None)),
        }
