"""IonQ's own plugin, which hides the ids of its jobs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, ClassVar
from unittest.mock import patch

import numpy as np
from pennylane.tape import QuantumScript

from qspec.backends.providers._faults import refusal_in
from qspec.backends.providers.adapters._adapter import Adapter

_KEY_VARIABLES = ("PENNYLANE_IONQ_API_KEY", "IONQ_API_KEY")


class IonQ(Adapter):
    """It keeps the last request and its answer, which repeat its settings and its wire count."""

    module = "pennylane_ionq"
    versions: ClassVar = {"pennylane-ionq": "0.45."}
    simulators: ClassVar = {}
    not_settings = Adapter.not_settings | {
        *("job", "input", "histograms", "_current_circuit_index", "_operation_map"),
        *("metadata", "noise_seed"),
    }

    @property
    def only_samples(self) -> bool:
        return True

    def prepare(self, tapes: Sequence[QuantumScript]) -> None:
        super().prepare(tapes)
        if not (self.target.api_key or any(map(os.getenv, _KEY_VARIABLES))):
            raise PermissionError("IonQ needs a key. Pass api_key=, or set IONQ_API_KEY.")

    def execute(self, tapes: Sequence[QuantumScript]) -> Sequence[Any]:
        # Its client would post a job again after a lost reply, and each copy would be billed.
        polls = self._repeated_polls(self.target.max_retries) if self.is_tested else nullcontext()
        with polls, patch.multiple(self.target, max_retries=0, generate_samples=self._samples):
            return super().execute(tapes)

    def was_refused(self, error: Exception) -> bool:
        request = getattr(refusal_in(error), "request", None)
        return request is not None and request.method == "POST"

    @staticmethod
    def _repeated_polls(retries: int | None) -> Any:
        """Return a context in which a job gets its retries back once it has been accepted."""
        from pennylane_ionq import device as plugin

        class AcceptedJob(plugin.Job):
            def refresh_data(self) -> None:
                self.manager.client.max_retries = 3 if retries is None else retries
                super().refresh_data()

        return patch.object(plugin, "Job", AcceptedJob)

    def _samples(self) -> np.ndarray:
        """Turn IonQ's histogram into shots as the plugin does, but without its 2ⁿ floats."""
        device = self.target
        histogram = device.histograms[device._current_circuit_index]
        places = range(device.num_wires)
        bits = np.array([[int(state) >> place & 1 for place in places] for state in histogram])
        shares = np.array(list(histogram.values())) / sum(histogram.values())
        if device.target == "simulator":  # which returns probabilities, and not frequencies
            return bits[device.sample_basis_states(len(bits), shares)]
        return np.repeat(bits, np.rint(shares * device.shots).astype(int), axis=0)
