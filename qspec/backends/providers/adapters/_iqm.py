"""IQM's plugin, which hides the ids of its jobs."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from traceback import walk_tb
from typing import ClassVar
from unittest.mock import patch

from pennylane.tape import QuantumScript

from qspec.backends.providers._faults import refusal_in
from qspec.backends.providers.adapters._adapter import Adapter, Link


class Iqm(Adapter):
    """The server's address names the machine. Its client and its calibration follow from that."""

    module = "pennylane_iqm"
    versions: ClassVar = {"pennylane-iqm": "0.7.", "iqm-client": "34."}
    not_settings = Adapter.not_settings | {"_client", "_dqa", "_metrics"}

    @property
    def only_samples(self) -> bool:
        return True

    def links(self) -> list[Link] | None:
        return (self.target._pl_coupling_map() or None) if self.is_tested else None

    @contextmanager
    def placed(self, qubits: Sequence[Hashable]) -> Iterator[list[Hashable]]:
        # The plugin's own layout would move the circuit onto other qubits, and route it again.
        with patch.object(self.target, "_optimize_layout", False):
            yield list(qubits)

    def prepare(self, tapes: Sequence[QuantumScript]) -> None:
        super().prepare(tapes)
        if self.is_tested:
            _ = self.target.client  # logs in

    def check_gates(self, tape: QuantumScript) -> None:
        ready = self._preprocessed(tape)
        if self.is_tested:
            self.target._translate_circuit(ready)

    def was_refused(self, error: Exception) -> bool:
        from iqm.iqm_client import CircuitValidationError

        # Its errors carry no request, so only their traceback tells a submission from a poll.
        calls = {frame.f_code.co_name for frame, _ in walk_tb(error.__traceback__)}
        is_refusal = isinstance(error, CircuitValidationError) or refusal_in(error) is not None
        return is_refusal and "submit_circuits" in calls
