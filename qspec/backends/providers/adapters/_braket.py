"""The Amazon Braket plugin."""

from __future__ import annotations

from typing import Any, ClassVar

from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._settings import settings


class Braket(Adapter):
    """Braket's local simulator, which takes no seed, and the machines of AWS."""

    extra = "braket"
    module = "braket.pennylane_plugin"
    simulators: ClassVar = {"braket.local.qubit": 1}
    needs_argument: ClassVar = {"braket.aws.qubit": "device_arn", "braket.aws.ahs": "device_arn"}

    @property
    def only_samples(self) -> bool:
        return "StateVector" not in self.target._braket_result_types

    def batch_limit(self) -> int:
        if self.target._max_program_set_executables:
            return int(self.target._max_program_set_executables)
        return int(self.target._max_parallel or 10) if self.target.parallel else 1

    def _options(self) -> dict[str, Any]:
        target = self.target
        return {
            "backend": getattr(target._device, "arn", target._device.name),
            "noise": settings(target._noise_model),
            "verbatim": target._verbatim,
            "run": settings(target._run_kwargs),
        }
