"""A dry run's circuits, held against the machine that they are meant for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec.backends.providers._delivery import Execute
from qspec.backends.providers._queue import JobQueue, priced_records
from qspec.backends.providers._usage import CircuitRecord, Usage
from qspec.backends.providers.adapters import adapter_for


class Rehearsal(JobQueue):
    """Runs circuits on a stand-in, and checks and prices them for `machine`, which gets none.

    A refusal waits until the end, so that it speaks of the widest circuit of the fit. Only that of
    the shots comes at once, since the stand-in would take all of them.
    """

    def __init__(self, machine: Device) -> None:
        super().__init__()
        self._machine = adapter_for(machine)
        self._planned: list[CircuitRecord] = []
        self._refusals: dict[int, DeviceError] = {}

    def finish(self, error: BaseException | None) -> None:
        """End the dry run, with the machine's refusal if there was one."""
        super().finish(error)
        if self._refusals and error is None:
            raise self._refusals[max(self._refusals)]

    @property
    def usage(self) -> Usage:
        """What the machine would have been asked for so far."""
        return Usage(tuple(self._planned))

    def run(
        self,
        device: Device,
        tapes: Sequence[QuantumScript],
        stage: str,
        execute: Execute | None = None,
    ) -> list[Any]:
        """Return the stand-in's result for each tape."""
        plans = {id(tape): tape for tape in tapes}  # a repeated circuit is checked once
        records = {key: self._plan(tape, stage) for key, tape in plans.items()}
        self._planned += [record for tape in tapes for record in records[id(tape)]]
        return super().run(device, tapes, stage, execute)

    def _plan(self, tape: QuantumScript, stage: str) -> list[CircuitRecord]:
        batch: Sequence[QuantumScript] = [tape]
        if tape.shots:
            self._machine.check_size(QuantumScript(shots=tape.shots))
        try:
            fitted = self._machine.fit(tape)
            if tape.shots:
                batch, _ = self._machine.transform(fitted)
                for each in batch:
                    self._machine.check_size(each)
                    self._machine.check_gates(each)
        except DeviceError as refusal:
            self._refusals.setdefault(len(tape.wires), refusal)
        return priced_records(self._machine, tape, batch, stage)
