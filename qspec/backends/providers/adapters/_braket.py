"""The Amazon Braket plugin."""

from __future__ import annotations

from typing import Any, ClassVar

from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._settings import options, options_v1


class Braket(Adapter):
    """Braket's local simulator, which takes no seed, and what it shares with the machines."""

    extra = "braket"
    module = "braket.pennylane_plugin"
    simulators: ClassVar = {"braket.local.qubit": 1}
    needs_argument: ClassVar = {"braket.aws.qubit": "device_arn", "braket.aws.ahs": "device_arn"}

    @property
    def billed(self) -> bool:
        return self.name not in self.simulators

    @property
    def has_noise(self) -> bool:
        return super().has_noise or self.target._noise_model is not None

    @property
    def only_samples(self) -> bool:
        return "StateVector" not in self.target._braket_result_types

    def batch_limit(self) -> int:
        return int(self.target._max_parallel or 10) if self.target.parallel else 1

    def _settings(self, width: int) -> Any:
        target, noise = self.target, self.target._noise_model
        settings = {"noise": noise and noise.to_dict(), "run": self._run_options()}
        return [self._machine(), target._verbatim, options(settings)]

    def _settings_v1(self) -> list[dict[str, Any]]:
        target = self.target
        shared = {
            "backend": self._machine(),
            "noise": options_v1(target._noise_model),
            "verbatim": target._verbatim,
        }
        # The SDK rewrote the options during the first job, so later entries have other keys.
        forms = (target._run_kwargs, self._run_options())
        return [shared | {"run": options_v1(form)} for form in forms]

    def _machine(self) -> str:
        return getattr(self.target._device, "arn", self.target._device.name)

    def _run_options(self) -> dict[str, Any]:
        """Return the options of a task, with its error mitigation as the SDK sends it."""
        run = self.target._run_kwargs
        parameters = run.get("device_parameters")
        scheme = parameters.get("errorMitigation") if isinstance(parameters, dict) else None
        if scheme is None or not hasattr(scheme, "serialize"):
            return run
        return run | {"device_parameters": parameters | {"errorMitigation": scheme.serialize()}}
