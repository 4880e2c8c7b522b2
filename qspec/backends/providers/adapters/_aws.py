"""The machines of Amazon Braket, behind braket.aws.qubit."""

from __future__ import annotations

import copy
import json
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from posixpath import dirname
from typing import Any, ClassVar
from unittest.mock import patch

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec.backends.providers._faults import refusal_in
from qspec.backends.providers.adapters._braket import Braket
from qspec.backends.providers.adapters._calibration import Calibration, Link, Stated
from qspec.backends.providers.adapters._cloud import Cloud, Failure, Job, Samples

_PROGRAM, _PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
# While a device is held to a layout, this option of its tasks gives the qubit of each wire. It
# tells their results from others in the cache, and never reaches the SDK.
_LAYOUT = "qspec_layout"
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


class Aws(Cloud, Braket):
    """A job is one task: a program set where the machine takes those, or else one circuit.

    The plugin's `max_retries` has no effect, since its resent tasks would escape the budget.
    """

    provider = "Amazon Braket"
    versions: ClassVar = {"amazon-braket-pennylane-plugin": "1.36.", "amazon-braket-sdk": "1."}
    submits_once = True

    @classmethod
    def serves(cls, device: Device) -> bool:
        return super().serves(device) and "_poll_timeout_seconds" in vars(device)

    @property
    def jobs_at_once(self) -> int:
        return self.batch_limit()

    @property
    def patience(self) -> float:
        return self.device._poll_timeout_seconds

    def pause(self, waited: float) -> float:
        return self.device._poll_interval_seconds or 1

    @property
    def _capabilities(self) -> Any:
        return self.device._device.properties

    def circuits_per_job(self, shots: int) -> int:
        if (sets := self._capabilities.action.get(_PROGRAM_SET)) is None:
            return 1
        return min(sets.maximumExecutables, sets.maximumTotalShots // shots)

    def calibration(self) -> Calibration | None:
        connectivity = getattr(self._capabilities.paradigm, "connectivity", None)
        if connectivity is None or connectivity.fullyConnected:
            return None
        neighbours = connectivity.connectivityGraph.items()
        pairs = sorted((int(one), int(other)) for one, others in neighbours for other in others)
        stated: Any = getattr(self._capabilities, "standardized", None)
        if not hasattr(stated, "twoQubitProperties"):
            return Calibration.of(pairs)
        qubits: dict[Hashable, Stated] = {
            int(name): _qubit(each) for name, each in stated.oneQubitProperties.items()
        }
        links: dict[Link, Stated] = {}
        for name, each in stated.twoQubitProperties.items():
            one, other = map(int, name.split("-"))
            links[one, other] = {"error": _worst(each.twoQubitGateFidelity)}
        return Calibration.of(pairs, qubits, links)

    @contextmanager
    def placed(self, qubits: Sequence[Hashable]) -> Iterator[list[Hashable]]:
        program = self._capabilities.action[_PROGRAM]
        # Otherwise Braket's compiler chooses the qubits, for a circuit that fits without swaps.
        can_pin = program.supportPhysicalQubits and program.disabledQubitRewiringSupported
        with patch.dict(self.device._run_kwargs, {_LAYOUT: list(qubits)} if can_pin else {}):
            yield list(self.device.wires[: len(qubits)])

    def formerly_placed(self, qubits: Sequence[Hashable]) -> AbstractContextManager[list[Hashable]]:
        return nullcontext(list(self.device.wires[: len(qubits)]))

    @property
    def keeps_place(self) -> bool:
        return self._layout is not None

    @property
    def _layout(self) -> list[int] | None:
        return self.device._run_kwargs.get(_LAYOUT)

    def price(self, shots: int) -> float | None:
        cost = self._capabilities.service.deviceCost
        return cost.price * shots if cost and cost.unit == "shot" else None

    def check_size(self, tape: QuantumScript) -> None:
        capabilities = self._capabilities
        if self.width(tape) > (qubits := capabilities.paradigm.qubitCount):
            raise DeviceError(
                f"A circuit needs {self.width(tape)} qubits, and {self.device._device.name} has "
                f"{qubits}. Use a larger machine, a smaller graph or fewer phase_qubits."
            )
        least, most = capabilities.service.shotsRange
        if sets := capabilities.action.get(_PROGRAM_SET):
            most = min(most, sets.maximumTotalShots)
        schemes = getattr(getattr(capabilities, "provider", None), "errorMitigation", None) or {}
        for scheme, needs in schemes.items():
            if scheme.__name__ in repr(self._run_options()):
                least = max(least, needs.minimumShots)
        self._require_shots(tape, least, most)

    def build(self, tapes: Sequence[QuantumScript]) -> tuple[Any, int]:
        from braket.program_sets import ProgramSet

        as_set, shots = _PROGRAM_SET in self._capabilities.action, tapes[0].shots.total_shots
        circuits = [self._circuit(self._preprocessed(tape), as_set) for tape in tapes]
        if as_set:
            return ProgramSet(circuits, shots_per_executable=shots), shots * len(tapes)
        return circuits[0], shots

    def _circuit(self, tape: QuantumScript, as_set: bool) -> Any:
        # The plugin pads every idle wire with an `i` gate, which IonQ lacks. So it is shown no
        # spare wire, and no idle one.
        device = copy.copy(self.device)
        device._wires = self.device.wires[: self.width(tape)]
        busy = {wire for gate in tape.operations for wire in gate.wires}
        padding = [qp.RZ(0.0, wire) for wire in device.wires if wire not in busy]
        padded = tape.copy(operations=[*padding, *tape.operations])
        if self._layout is None:
            return device._pl_to_braket_circuit(padded, add_observables=not as_set)
        return _on_qubits(device._pl_to_braket_circuit(padded, add_observables=False), self._layout)

    def read(self, tape: QuantumScript, samples: Samples) -> Any:
        if self._layout is not None:
            samples = Samples(samples.bits, list(map(self._layout.index, samples.places)))
        return super().read(tape, samples)

    def submit(self, program: tuple[Any, int], name: str) -> Job:
        device, (circuits, shots) = self.device, program
        # The SDK has no argument for the token, so a copy of the machine gets a session with one.
        machine, session = copy.copy(device._device), device._device.aws_session
        for attribute, value in vars(device._device).items():
            if value is session:
                setattr(machine, attribute, _Idempotent(session, name))
        options = {key: value for key, value in device._run_kwargs.items() if key != _LAYOUT}
        if "device_parameters" in options:  # the SDK rewrites them in place
            options["device_parameters"] = copy.deepcopy(options["device_parameters"])
        task = machine.run(circuits, device._s3_folder, shots=shots, **options)
        if device.tracker.active:
            device.tracker.update(batches=1, braket_task_id=task.id)
        return self.reopen(task.id)

    def was_refused(self, error: Exception) -> bool:
        # botocore shows only its last attempt, and an earlier one may have got through.
        reply = getattr(refusal_in(error), "response", None)
        if not isinstance(reply, dict):
            return False
        return not reply.get("ResponseMetadata", {}).get("RetryAttempts")

    def reopen(self, job_id: str) -> Job:
        return _Task(job_id, self.device._device.aws_session)


def _qubit(stated: Any) -> Stated:
    def named(words: str) -> list[Any]:
        return [each for each in stated.oneQubitFidelity if each.fidelityType.name.endswith(words)]

    t1, t2 = (
        time.value * _SECONDS.get(time.unit.lower(), np.nan) for time in (stated.T1, stated.T2)
    )
    readout, pulse = _worst(named("READOUT")), _worst(named("RANDOMIZED_BENCHMARKING"))
    return {"readout_error": readout, "t1": t1, "t2": t2, "error": pulse}


def _worst(fidelities: Sequence[Any]) -> float | None:
    return max((1 - each.fidelity for each in fidelities), default=None)


def _on_qubits(circuit: Any, qubits: Sequence[int]) -> Any:
    """Return a circuit as OpenQASM on physical qubits, which Braket's compiler does not rewire."""
    from braket.circuits import Circuit, serialization

    physical = serialization.OpenQASMSerializationProperties(
        serialization.QubitReferenceType.PHYSICAL
    )
    moved = Circuit().add_circuit(circuit, target_mapping=dict(enumerate(qubits)))
    return moved.to_ir(serialization.IRType.OPENQASM, physical)


@dataclass(frozen=True)
class _Idempotent:
    """A session whose requests for a task all carry one token, so that they make one task."""

    session: Any
    token: str

    def create_quantum_task(self, **request: Any) -> str:
        return self.session.create_quantum_task(**request, clientToken=self.token)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.session, name)


@dataclass(frozen=True)
class _Task:
    id: str
    session: Any

    def poll(self) -> list[Samples | Failure] | Failure | None:
        from braket.aws import AwsQuantumTask

        task = AwsQuantumTask(self.id, self.session)
        details = task.metadata()
        if details["status"] not in ("COMPLETED", "FAILED", "CANCELLED"):
            return None
        if details["actionMetadata"]["actionType"] == _PROGRAM_SET:
            return self._read_set(details)
        if details["status"] != "COMPLETED":
            return _failure(details)
        result = task.result()
        return [Samples(result.measurements, result.measured_qubits)]

    def _read_set(self, details: dict[str, Any]) -> list[Samples | Failure] | Failure:
        """Return what became of each circuit. Some may have finished, however the set ended.

        The SDK skips a cancelled set, and reads the others past the user's session.
        """
        from botocore.exceptions import ClientError
        from braket.tasks.measurement_utils import measurements_from_measurement_probabilities

        def part(entry: Any, within: str) -> dict[str, Any]:
            """Return a part of the result, which stands in place or in a file that is named."""
            if not isinstance(entry, str):
                return entry
            try:
                return json.loads(self.session.retrieve_s3_object_body(bucket, f"{within}/{entry}"))
            except ClientError as error:
                if error.response["Error"]["Code"] == "NoSuchKey" and not completed:
                    return {}
                raise

        bucket, folder = details["outputS3Bucket"], details["outputS3Directory"]
        completed = details["status"] == "COMPLETED"
        whole = part("results.json", folder)
        bucket, folder = whole.get("s3Location") or (bucket, folder)
        programs = whole.get("programResults", [])
        outcomes: list[Samples | Failure] = []
        for program in programs:
            (entry,) = part(program, folder).get("executableResults") or [{}]
            own = dirname(f"{folder}/{program}") if isinstance(program, str) else folder
            circuit = part(entry, own)
            if bits := circuit.get("measurements"):
                outcomes.append(Samples(np.array(bits), circuit["measuredQubits"]))
            elif shares := circuit.get("measurementProbabilities"):
                shots = part(whole["taskMetadata"], folder)["requestedShots"] // len(programs)
                bits = measurements_from_measurement_probabilities(shares, shots)
                outcomes.append(Samples(bits, circuit["measuredQubits"]))
            else:
                outcomes.append(_failure(circuit.get("failureMetadata") or details))
        return outcomes or _failure(details)


def _failure(details: dict[str, Any]) -> Failure:
    if details.get("status") == "CANCELLED":
        return Failure("it was CANCELLED")
    return Failure(f"it FAILED ({details.get('failureReason', 'no reason given')})")
