"""Amazon Braket: a session under the real plugin, `AwsDevice` and `AwsQuantumTask`.

Each call runs through botocore's own retry loop. The machines are made up.
Their capabilities follow Braket's schema.
"""

import json
import re
from collections import Counter
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pennylane as qp
from botocore import endpoint, exceptions, loaders, retryhandler, translate

from tests.plugins.clouds.ledger import LOST, UNREACHABLE, Fault, Ledger

PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
GATES = {"rx": qp.RX, "ry": qp.RY, "rz": qp.RZ, "cnot": qp.CNOT, "h": qp.H, "x": qp.X, "i": qp.I}
CODES = {403: "AccessDeniedException", 429: "ThrottlingException"}
RULES = loaders.create_loader().load_data("_retry")
POLICY = retryhandler.create_retry_handler(
    translate.build_retry_config("braket", RULES["retry"], RULES["definitions"])
)


def error_body(status, code, message="mock"):
    details = {"Code": code, "Message": message}
    return {"Error": details, "ResponseMetadata": {"HTTPStatusCode": status}}


def reply(status, code, message="mock", operation="CreateQuantumTask"):
    """The error that botocore makes of a reply."""
    return exceptions.ClientError(error_body(status, code, message), operation)


class Endpoint:
    """Borrows botocore's loop, and makes each attempt a call of `serve`."""

    _send_request = endpoint.Endpoint._send_request

    def __init__(self, serve):
        self._serve = serve

    def _update_retries_context(self, *_):
        pass

    def create_request(self, *_):
        return SimpleNamespace(reset_stream=tuple)

    def _needs_retry(self, attempts, model, request, response, error):
        return POLICY(attempts, response, error, request_dict=request) is not None

    def _get_response(self, *_):
        try:
            status, body = 200, {"answer": self._serve()}
        except Fault as fault:
            if fault.status == UNREACHABLE:
                return None, exceptions.EndpointConnectionError(endpoint_url="mock")
            if fault.status == LOST:
                return None, exceptions.ConnectionClosedError(endpoint_url="mock")
            status = fault.status
            body = error_body(status, CODES.get(status, "InternalServiceException"))
        return (SimpleNamespace(status_code=status), body), None


def operation(name):
    """Make a method of the session a call to AWS, which botocore may run several times."""

    def wrap(serve):
        def call(*arguments, **options):
            loop = Endpoint(partial(serve, *arguments, **options))
            response, body = loop._send_request({"context": {}}, None)
            if response.status_code >= 300:
                raise exceptions.ClientError(body, name)
            return body["answer"]

        return call

    return wrap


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
    for name, angle, qubits in re.findall(r"^([a-z]+)(?:\((.*)\))? ((?:q\[|\$).*);", source, re.M):
        yield name, [float(angle)] if angle else [], list(map(int, re.findall(r"\d+", qubits)))


def measured(source):
    """The qubits of a program's register, or else the physical ones that it names."""
    if register := re.search(r"qubit\[(\d+)\]", source):
        return list(range(int(register[1])))
    return sorted(set(map(int, re.findall(r"\$(\d+)", source))))


@cache
def probabilities(source):
    gates = [GATES[name](*angles, wires=wires) for name, angles, wires in gates_of(source)]
    tape = qp.tape.QuantumScript(gates, [qp.probs(wires=measured(source))])
    return qp.device("default.qubit").execute(tape)


class Aws:
    """Stands in for `AwsSession`.

    `broken` holds the (task, position) of circuits that do not finish. With `in_files`, a program
    set's results are spread over files that name each other. With `as_shares`, they hold the share
    of each outcome in place of the shots.
    """

    in_files = as_shares = False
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

    @operation("CreateQuantumTask")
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

    @operation("GetQuantumTask")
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

    @operation("GetObject")
    def retrieve_s3_object_body(self, bucket, key):
        with self.ledger.call("download"):
            _, number, name = key.split("/", 2)
            if (content := self._files(int(number)).get(name)) is None:
                raise reply(404, "NoSuchKey", operation="GetObject")
            return json.dumps(content)

    def _files(self, number):
        job = self.ledger.accepted[number]
        if self.ledger.fate(number) != "COMPLETED" and not self.broken:
            return {}
        task = {"id": self.job_id(number), "deviceId": job.request["deviceArn"]}
        if PROGRAM_SET not in self.machine["action"]:
            return {"results.json": self._single(number, job, task)}
        files = {"results.json": (whole := self._set(number, job, task))}
        if self.in_files:
            whole["s3Location"] = [self.default_bucket(), self.job_id(number)]
            files["metadata.json"], whole["taskMetadata"] = whole["taskMetadata"], "metadata.json"
            for position, program in enumerate(whole["programResults"]):
                folder = f"programs/{position}"
                if (number, position) not in self.broken or self.ledger.fate(number) != "CANCELLED":
                    (files[f"{folder}/executables/0.json"],) = program["executableResults"]
                program |= {"executableResults": ["executables/0.json"], "source": "input.json"}
                source = {"source": job.circuits[position]}
                files[f"{folder}/input.json"] = header("ir.openqasm.program") | source
                files[f"{folder}/results.json"] = program
                whole["programResults"][position] = f"{folder}/results.json"
        return files

    def _shots(self, number, position, source):
        bits = self.ledger.sample(number, position, probabilities(source))
        qubits = {"measuredQubits": measured(source)}
        if not self.as_shares:
            return qubits | {"measurements": bits.tolist()}
        counts = Counter("".join(map(str, row)) for row in bits)
        return qubits | {"measurementProbabilities": {k: n / len(bits) for k, n in counts.items()}}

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
                header("task_result.program_result")
                | {
                    "source": {"source": source},
                    "executableResults": [outcome | {"inputsIndex": 0}],
                    "additionalMetadata": {},
                }
            )
        task |= {"requestedShots": job.request["shots"], "successfulShots": job.request["shots"]}
        task |= dict.fromkeys(("createdAt", "endedAt"), "2026-01-01T00:00:00Z")
        task |= header("task_result.program_set_task_metadata")
        task |= {"programMetadata": [{"executables": [{}]}] * len(results)}
        return header("task_result.program_set_task_result") | {
            "programResults": results,
            "taskMetadata": task | {"totalFailedExecutables": len(self.broken)},
        }
