"""Amazon Braket: a session under the real plugin, `AwsDevice` and `AwsQuantumTask`.

The machines are made up. Their capabilities follow Braket's schema.
"""

import json
import re
from functools import cache

import numpy as np
import pennylane as qp
from botocore.exceptions import ClientError

from tests.plugins.clouds.ledger import Ledger

PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
GATES = {"rx": qp.RX, "ry": qp.RY, "rz": qp.RZ, "cnot": qp.CNOT, "h": qp.H, "x": qp.X, "i": qp.I}


def reply(status, code, message="mock", operation="CreateQuantumTask"):
    """The error that botocore makes of a reply."""
    details = {"Code": code, "Message": message}
    return ClientError(
        {"Error": details, "ResponseMetadata": {"HTTPStatusCode": status}}, operation
    )


def header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


def capabilities(vendor):
    """Ions take one circuit a task and have no `i` gate; the chip takes program sets."""
    ions = vendor == "ionq"
    program = {
        "version": ["1"],
        "actionType": PROGRAM,
        "supportedOperations": [gate for gate in GATES if gate != "i" or not ions],
        "supportedPragmas": ["verbatim"],
        "supportedResultTypes": [
            {"name": "Sample", "observables": ["z"], "minShots": 1, "maxShots": 9000}
        ],
    }
    sets = {"version": ["1"], "actionType": PROGRAM_SET}
    sets |= {"maximumExecutables": 4, "maximumTotalShots": 12_000}
    machine = header(f"device_schema.{vendor}.{vendor}_device_capabilities") | {
        "service": {
            "executionWindows": [],
            "shotsRange": [50, 4000] if ions else [1, 9000],
            "deviceCost": {"price": 0.05 if ions else 0.002, "unit": "shot"},
        },
        "action": {PROGRAM: program} | ({} if ions else {PROGRAM_SET: sets}),
        "paradigm": {
            "qubitCount": 11 if ions else 6,
            "nativeGateSet": ["GPI", "GPI2"] if ions else ["prx"],
            "connectivity": {"fullyConnected": True, "connectivityGraph": {}},
        },
        "deviceParameters": {},
    }
    if ions:
        debias = {"braket.device_schema.error_mitigation.debias.Debias": {"minimumShots": 1500}}
        fidelity = {"1Q": {"mean": 1}, "2Q": {"mean": 1}, "spam": {"mean": 1}}
        machine["provider"] = {"fidelity": fidelity, "timing": {}, "errorMitigation": debias}
    return machine


def bound(program):
    """The program's text, with its inputs written in."""
    inputs = program.get("inputs") or {}
    return re.sub(r"\((p_\d+)\)", lambda m: f"({np.ravel(inputs[m[1]])[0]})", program["source"])


def gates_of(source):
    for name, angle, qubits in re.findall(r"^([a-z]+)(?:\((.*)\))? (q\[.*);", source, re.M):
        yield name, [float(angle)] if angle else [], list(map(int, re.findall(r"\d+", qubits)))


@cache
def probabilities(source):
    gates = [GATES[name](*angles, wires=wires) for name, angles, wires in gates_of(source)]
    width = int(re.search(r"qubit\[(\d+)\]", source)[1])
    tape = qp.tape.QuantumScript(gates, [qp.probs(wires=range(width))])
    return qp.device("default.qubit").execute(tape)


class Aws:
    """Stands in for `AwsSession`. `broken` holds the (task, position) of circuits that fail."""

    region = "mock-1"

    def __init__(self, vendor="iqm"):
        self.vendor, self.machine = vendor, capabilities(vendor)
        self.ledger, self.broken, self._tokens = Ledger(), set(), {}

    def device(self, wires=5, machine="One", **options):
        return qp.device(
            "braket.aws.qubit",
            wires=wires,
            device_arn=f"arn:aws:braket:{self.region}::device/qpu/{self.vendor}/{machine}",
            aws_session=self,
            **{"poll_interval_seconds": 1e-4} | options,
        )

    @staticmethod
    def job_id(number):
        return f"arn:aws:braket:mock-1:0:quantum-task/{number}"

    def add_braket_user_agent(self, text):
        pass

    def default_bucket(self):
        return "amazon-braket-mock"

    def get_device(self, arn):
        name, machine = arn.rpartition("/")[2], json.dumps(self.machine)
        return {"deviceName": name, "deviceType": "QPU", "deviceCapabilities": machine}

    def create_quantum_task(self, **request):
        with self.ledger.call("submit"):
            token = request.get("clientToken", object())
            if token not in self._tokens:
                self._tokens[token] = self._accept(request)
            elif request != self.ledger.accepted[self._tokens[token]].request:
                raise reply(400, "ValidationException", "The token came with another request.")
        return self.job_id(self._tokens[token])

    def _accept(self, request):
        action = json.loads(request["action"])
        sources = [bound(program) for program in action.get("programs", [action])]
        shots, (least, most) = (
            request["shots"] // len(sources),
            self.machine["service"]["shotsRange"],
        )
        allowed = self.machine["action"][PROGRAM]["supportedOperations"]
        if any(name not in allowed for source in sources for name, _, _ in gates_of(source)):
            raise reply(400, "ValidationException", "A gate is not supported.")
        if not least <= shots <= most or request["shots"] > 12_000 or len(sources) > 4:
            raise reply(400, "ValidationException", "Too many shots or circuits.")
        return self.ledger.accept(sources, shots, request)

    def get_quantum_task(self, arn):
        with self.ledger.call("poll"):
            status = self.ledger.poll(int(arn.rpartition("/")[2]))
        return {
            "status": status,
            "failureReason": "the fridge is warm",
            "outputS3Bucket": "amazon-braket-mock",
            "outputS3Directory": arn,
            "actionMetadata": {"actionType": list(self.machine["action"])[-1]},
            "queueInfo": {"queuePriority": "Normal", "position": "1"},
        }

    def retrieve_s3_object_body(self, bucket, key):
        with self.ledger.call("download"):
            number = int(key.split("/")[-2])
            job = self.ledger.accepted[number]
            if self.ledger.fate(number) != "COMPLETED" and not self.broken:
                raise reply(404, "NoSuchKey", operation="GetObject")
            task = {"id": self.job_id(number), "deviceId": job.request["deviceArn"]}
            build = self._set if PROGRAM_SET in self.machine["action"] else self._single
            return json.dumps(build(number, job, task))

    def _shots(self, number, position, source):
        bits = self.ledger.sample(number, position, probabilities(source))
        return {"measurements": bits.tolist(), "measuredQubits": list(range(bits.shape[1]))}

    def _single(self, number, job, task):
        return (
            header("task_result.gate_model_task_result")
            | self._shots(number, 0, job.circuits[0])
            | {"taskMetadata": task | {"shots": job.shots}}
            | {"additionalMetadata": {"action": json.loads(job.request["action"])}}
        )

    def _set(self, number, job, task):
        results = []
        for position, source in enumerate(job.circuits):
            outcome = header("task_result.program_set_executable_result")
            outcome |= self._shots(number, position, source)
            if (number, position) in self.broken:
                reason = {"failureReason": "a qubit was lost", "retryable": True}
                outcome = header("task_result.program_set_executable_failure")
                outcome["failureMetadata"] = reason | {"category": "DEVICE"}
            results.append(
                {
                    "source": {"source": source},
                    "executableResults": [outcome | {"inputsIndex": 0}],
                    "additionalMetadata": {},
                }
            )
        task |= {"requestedShots": job.request["shots"], "successfulShots": job.request["shots"]}
        task |= dict.fromkeys(("createdAt", "endedAt"), "2026-01-01T00:00:00Z")
        task |= {"programMetadata": [{"executables": [{}]}] * len(results)}
        return header("task_result.program_set_task_result") | {
            "programResults": results,
            "taskMetadata": task | {"totalFailedExecutables": len(self.broken)},
        }
