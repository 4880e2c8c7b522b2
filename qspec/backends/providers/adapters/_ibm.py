"""The machines of IBM, behind qiskit.remote."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar
from unittest.mock import patch

import numpy as np
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec.backends.providers.adapters._cloud import Cloud, Failure, Job, Samples
from qspec.backends.providers.adapters._qiskit import Qiskit, is_ibm, machine_of


class Ibm(Cloud, Qiskit):
    """Each circuit is one job of IBM's sampler, tagged with qspec's name for it."""

    provider = "IBM"
    versions: ClassVar = {"pennylane-qiskit": "0.45.", "qiskit-ibm-runtime": "0.45."}

    @classmethod
    def serves(cls, device: Device) -> bool:
        return super().serves(device) and "_session" in vars(device) and is_ibm(machine_of(device))

    @property
    def _machine(self) -> Any:
        return machine_of(self.device)

    def check_size(self, tape: QuantumScript) -> None:
        if most := getattr(self._machine.configuration(), "max_shots", None):
            self._require_shots(tape, 1, most)

    def build(self, tapes: Sequence[QuantumScript]) -> tuple[Any, Any, int]:
        from pennylane_qiskit.converter import circuit_to_qiskit
        from qiskit.exceptions import QiskitError
        from qiskit_ibm_runtime import SamplerV2
        from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

        (tape,) = map(self._preprocessed, tapes)
        device, gates = self.device, self._machine.target
        try:
            with self._without_spare_wires([tape]):
                (circuit,) = device.compile_circuits([circuit_to_qiskit(tape, device.num_wires)])
            validate_isa_circuits([circuit], gates)
        except QiskitError as error:
            raise DeviceError(
                f"{self._machine.name} cannot run a circuit as the device transpiles it: "
                f"{error.message} Check the device's transpile options."
            ) from error
        sampler = SamplerV2(mode=device.session or device.backend)
        sampler.options.update(**copy.deepcopy(device._kwargs))
        return sampler, circuit, tape.shots.total_shots

    def submit(self, program: tuple[Any, Any, int], name: str) -> Job:
        sampler, circuit, shots = program
        environment = sampler.options.environment
        if name not in (tags := environment.job_tags or []):
            environment.job_tags = [*tags, name]
        with _posting_once(self._machine.service):
            return _Job(sampler.run([circuit], shots=shots))

    def reopen(self, job_id: str) -> Job:
        return _Job(self._machine.service.job(job_id))

    def find(self, name: str) -> Job | None:
        found = self._machine.service.jobs(job_tags=[name])
        return _Job(found[-1]) if found else None


@contextmanager
def _posting_once(service: Any) -> Iterator[None]:
    """Keep IBM's client from posting a job again after a server error, which may start two."""
    session = getattr(service._active_api_client, "_session", None)
    with ExitStack() as patches:
        for transport in session.adapters.values() if session else ():
            once = transport.max_retries.new(status_forcelist=(), other=0)
            patches.enter_context(patch.object(transport, "max_retries", once))
        yield


@dataclass(frozen=True)
class _Job:
    job: Any

    @property
    def id(self) -> str:
        return self.job.job_id()

    def poll(self) -> list[Samples] | Failure | None:
        status = self.job.status()
        if status == "CANCELLED":
            return Failure("it was cancelled")
        if status == "ERROR":
            return Failure(f"it failed ({self.job.error_message() or 'no reason given'})")
        if status != "DONE":
            return None
        if (result := self.job.result()) is None:
            return Failure("its result has been deleted, as that of a private job is once read")
        (register,) = result[0].data.values()
        # Qiskit puts the first bit last.
        bits = np.array([list(map(int, text[::-1])) for text in register.get_bitstrings()])
        return [Samples(bits, range(register.num_bits))]
