"""IQM's plugin, which hides the ids of its jobs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from traceback import walk_tb
from typing import ClassVar
from unittest.mock import patch

from pennylane.tape import QuantumScript

from qspec.backends.providers._faults import is_passing_fault, redact, refusal_in
from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._calibration import Calibration, Link, Stated


class Iqm(Adapter):
    """The server's address names the machine. Its client and its calibration follow from that."""

    module = "pennylane_iqm"
    versions: ClassVar = {"pennylane-iqm": "0.7.", "iqm-client": "34."}
    simulators: ClassVar = {}
    not_settings = Adapter.not_settings | {"_client", "_dqa", "_metrics"}

    @property
    def only_samples(self) -> bool:
        return True

    def calibration(self) -> Calibration | None:
        if not (self.is_tested and (pairs := self.target._pl_coupling_map())):
            return None
        try:
            stated = self.target.calibration()
        except Exception as error:
            if is_passing_fault(error):
                redact(error, self.secrets())
                raise
            # IQM's client calls this part of its interface experimental.
            warnings.warn(
                f"IQM's server gave no calibration ({type(error).__name__}), so the layout takes "
                "all its qubits to be alike. Choose good ones with qubit_mapping.",
                RuntimeWarning,
                stacklevel=2,
            )
            return Calibration.of(pairs)
        names = self.target._physical_wire_map()
        qubits: dict[Hashable, Stated] = {}
        for wire, name in names.items():
            up, down = stated.readout_errors.get(name, (math.nan, math.nan))
            qubits[wire] = {
                "readout_error": (up + down) / 2,
                "readout_bias": down - up,
                "t1": stated.t1.get(name),
                "t2": stated.t2.get(name),
                "error": stated.prx_error.get(name),
                "seconds": stated.prx_duration.get(name),
            }
        links: dict[Link, Stated] = {
            (a, b): {"error": stated.cz_error.get(locus), "seconds": stated.cz_duration.get(locus)}
            for a, b in pairs
            for locus in [(names[a], names[b])]
        }
        return Calibration.of(pairs, qubits, links)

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
