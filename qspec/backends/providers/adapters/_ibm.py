"""The machines of IBM, behind qiskit.remote."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar
from unittest.mock import patch

from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec.backends.providers.adapters._cloud import Cloud, Failure, Job, Samples
from qspec.backends.providers.adapters._qiskit import Qiskit, calibration_of, is_ibm, machine_of

# The limits of one job, from IBM's page "Job limits". A backend's own max_shots and max_experiments
# are no longer enforced.
_SHOTS_PER_JOB = 10_000_000
_GATES_PER_JOB = {"rz": 30_000_000, "sx": 20_000_000, "two-qubit": 5_000_000}
_INSTRUCTIONS_PER_QUBIT = 26_800_000
# The control system's instructions for each operation. Any other counts as a two-qubit gate does.
_INSTRUCTIONS = {"rz": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_TWO_QUBIT_INSTRUCTIONS, _INIT_INSTRUCTIONS = 5, 50


class Ibm(Cloud, Qiskit):
    """Circuits go together as one job of IBM's sampler, tagged with qspec's name for it."""

    provider = "IBM"
    versions: ClassVar = {"pennylane-qiskit": "0.45.", "qiskit-ibm-runtime": "0.45."}
    # With the pulses before it and a decoupled wait, a gate takes up to 26 instructions on each of
    # its qubits. So this many keep to every limit, even if they all share a qubit.
    gates_per_job = 1_000_000

    @classmethod
    def serves(cls, device: Device) -> bool:
        return super().serves(device) and "_session" in vars(device) and is_ibm(machine_of(device))

    @property
    def _machine(self) -> Any:
        return machine_of(self.device)

    def circuits_per_job(self, shots: int) -> int:
        return max(_SHOTS_PER_JOB // shots, 1)

    def check_size(self, tape: QuantumScript) -> None:
        self._require_shots(tape, 1, _SHOTS_PER_JOB)

    def build(self, tapes: Sequence[QuantumScript]) -> tuple[Any, Any, int]:
        from pennylane_qiskit.converter import circuit_to_qiskit
        from qiskit.exceptions import QiskitError
        from qiskit_ibm_runtime import SamplerV2
        from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

        tapes = list(map(self._preprocessed, tapes))
        device, gates = self.device, self._machine.target
        try:
            with self._without_spare_wires(tapes):
                written = [circuit_to_qiskit(tape, device.num_wires) for tape in tapes]
                circuits = device.compile_circuits(written)
            validate_isa_circuits(circuits, gates)
        except QiskitError as error:
            raise DeviceError(
                f"{self._machine.name} cannot run a circuit as the device transpiles it: "
                f"{error.message} Check the device's transpile options."
            ) from error
        self._require_runnable(circuits)
        sampler = SamplerV2(mode=device.session or device.backend)
        sampler.options.update(**copy.deepcopy(device._kwargs))
        return sampler, circuits, tapes[0].shots.total_shots

    def _require_runnable(self, circuits: Sequence[Any]) -> None:
        """Refuse transpiled circuits that use a dead part, or that IBM would not take as a job."""
        uses = Counter(
            (step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits))
            for circuit in circuits
            for step in circuit.data
            if step.name not in ("barrier", "delay")
        )
        name = self._machine.name
        if dead := calibration_of(self._machine).dead_among(qubits for _, qubits in uses):
            raise DeviceError(
                f"Qiskit has put a circuit on {dead} of {name}, which its calibration gives as "
                "dead. Open the device with optimization_level=3, or choose other qubits with "
                "initial_layout=[...]."
            )
        gates, instructions = Counter[str](), Counter[int]()
        for (gate, qubits), number in uses.items():
            gates["two-qubit" if len(qubits) == 2 else gate] += number
            for qubit in qubits:
                instructions[qubit] += number * _INSTRUCTIONS.get(gate, _TWO_QUBIT_INSTRUCTIONS)
        busiest = max(instructions.values()) + _INIT_INSTRUCTIONS * len(circuits)
        sizes = [(gates[kind], most, f"{kind} gates") for kind, most in _GATES_PER_JOB.items()]
        sizes.append((busiest, _INSTRUCTIONS_PER_QUBIT, "instructions on one qubit"))
        for size, most, what in sizes:
            if size > most:
                raise DeviceError(
                    f"A job for {name} has {size:,} {what}, and IBM takes {most:,}. Send fewer "
                    "circuits at once with Jobs(batch_size=...), or fit a smaller graph."
                )

    def submit(self, program: tuple[Any, Any, int], name: str) -> Job:
        sampler, circuits, shots = program
        environment = sampler.options.environment
        if name not in (tags := environment.job_tags or []):
            environment.job_tags = [*tags, name]
        with _posting_once(self._machine.service):
            return _Job(sampler.run(circuits, shots=shots))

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
        return list(map(_samples, result))


def _samples(result: Any) -> Samples:
    (register,) = result.data.values()
    # Qiskit puts the first bit last.
    return Samples(register.to_bool_array()[:, ::-1].astype(int), range(register.num_bits))
