"""The Cirq plugin."""

from __future__ import annotations

from typing import Any, ClassVar

from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._settings import options_v1


class Cirq(Adapter):
    """Cirq's simulators."""

    extra = "cirq"
    module = "pennylane_cirq"
    simulators: ClassVar = {"cirq.simulator": 1}
    needs_argument: ClassVar = {"cirq.pasqal": "control_radius", "cirq.qsimh": "qsimh_options"}
    # The last circuit and its result. Describing them takes longer than running it.
    not_settings = Adapter.not_settings | {"circuit", "_result", "_state"}

    @classmethod
    def seeding(cls, name: str, seed: int) -> dict[str, Any]:
        if name != "cirq.simulator":
            return {}
        import cirq

        return {"simulator": cirq.Simulator(seed=seed % 2**32)}

    @property
    def billed(self) -> bool:
        simulator = getattr(self.target, "_simulator", None)
        return not self.name.startswith("cirq.") or not (simulator is None or _is_cirqs(simulator))

    @property
    def has_noise(self) -> bool:
        import cirq

        noise = getattr(getattr(self.target, "_simulator", None), "noise", cirq.NO_NOISE)
        return super().has_noise or noise != cirq.NO_NOISE

    def batch_limit(self) -> int:
        return 1

    def _settings(self, width: int) -> Any:
        simulator = getattr(self.target, "_simulator", None)
        qubits = [repr(qubit) for qubit in self.target._unsorted_qubits[:width]]
        if simulator is not None and not _is_cirqs(simulator):
            return [qubits, simulator]
        noise = getattr(simulator, "noise", None)
        # Cirq's own objects spell themselves out in full, and cache much that is no setting.
        spelt = _is_cirqs(noise) and " at 0x" not in repr(noise)
        return [qubits, type(simulator), repr(noise) if spelt else noise]

    def _settings_v1(self) -> list[dict[str, Any]]:
        simulator = getattr(self.target, "_simulator", None)
        settings = {
            "qubits": [repr(qubit) for qubit in self.target._unsorted_qubits],
            "simulator": type(simulator).__name__,
            "noise": options_v1(getattr(simulator, "noise", None)),
        }
        return [settings] if simulator is None or _is_cirqs(simulator) else []


def _is_cirqs(value: Any) -> bool:
    return type(value).__module__.startswith(("cirq.", "qsimcirq."))
