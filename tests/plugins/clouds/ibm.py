"""IBM: a service under the real plugin, `IBMBackend`, `SamplerV2` and `RuntimeJobV2`.

It borrows the real service's methods for running and finding jobs, and stands in for the client
beneath them, whose own retries it keeps. The machine is the 7-qubit one that ships with Qiskit's
fakes, without its noise.
"""

import json
from functools import partial
from pathlib import Path

import pennylane as qp
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeEncoder, Session
from qiskit_ibm_runtime.api.session import RetrySession
from qiskit_ibm_runtime.fake_provider import FakeNairobiV2
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from tests.plugins.clouds.ledger import Fault, Ledger
from tests.plugins.clouds.transport import ADDRESS, lead_to

_SIMULATED = {}


def shipped(name):
    return json.loads((Path(FakeNairobiV2.dirname) / name).read_text())


def spell(circuit):
    place = circuit.find_bit
    return tuple(
        (step.name, *step.params, *(place(bit).index for bit in (*step.qubits, *step.clbits)))
        for step in circuit.data
    )


def probabilities(circuit):
    """By the value of the classical register, as Qiskit writes it."""
    if (text := spell(circuit)) not in _SIMULATED:
        gates, read = QuantumCircuit(circuit.num_qubits), {}
        for step in circuit.data:
            qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
            if step.name == "measure":
                read[circuit.find_bit(step.clbits[0]).index] = qubits[0]
            else:
                gates.append(step.operation, qubits)
        _SIMULATED[text] = Statevector(gates).probabilities([read[bit] for bit in sorted(read)])
    return _SIMULATED[text]


def request(method):
    """Make a method of the client go through its session, which may run it several times."""

    def wrap(serve):
        def call(self, *arguments, **options):
            self._pending = partial(serve, self, *arguments, **options)
            return self._session.request(method, "/jobs").json()

        return call

    return wrap


class Ibm:
    """Stands in for `QiskitRuntimeService` and for its client."""

    channel, _instance = "ibm_quantum_platform", None
    _run, _decode_job = QiskitRuntimeService._run, QiskitRuntimeService._decode_job
    job, jobs = QiskitRuntimeService.job, QiskitRuntimeService.jobs

    def __init__(self):
        self.ledger, self._active_api_client, self._api_clients = Ledger(), self, {}
        self.calibration = shipped(FakeNairobiV2.props_filename)
        session = RetrySession(ADDRESS, backoff_factor=0)
        self._session = lead_to(session, lambda *_: json.dumps(self._pending()))

    def backend(self, machine="One", **options):
        # IBM still reports these, and no longer enforces them.
        limits = {"max_shots": 9000, "max_experiments": 1}
        layout = shipped(FakeNairobiV2.conf_filename) | {"backend_name": machine, **limits}
        return IBMBackend(configuration_from_server_data(layout), self, self, **options)

    def device(self, wires=5, machine="One", backend=None, **options):
        options = {"seed_transpiler": 0, "optimization_level": 0} | options
        backend = backend or self.backend(machine)
        return qp.device("qiskit.remote", wires=wires, backend=backend, **options)

    def recalibrate(self, qubit, **figures):
        """Change a qubit's record, for the backends that are made from now on."""
        for entry in self.calibration["qubits"][qubit]:
            entry["value"] = figures.get(entry["name"], entry["value"])

    def session(self, machine):
        """A session that is taken as open already."""
        return Session(self.backend(machine), create_new=False)

    @staticmethod
    def job_id(number):
        return f"job-{number}"

    def _check_instance_usage(self):
        pass

    def backend_properties(self, name, **_):
        return json.loads(json.dumps(self.calibration))

    def backend_status(self, name):
        status = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return status | {"backend_name": name, "backend_version": "1"}

    @request("POST")
    def program_run(self, params, **request):
        with self.ledger.call("submit"):
            circuits = [pub.circuit for pub in params["pubs"]]
            (shots,) = {pub.shots for pub in params["pubs"]}
            request |= {"circuits": circuits, "options": params["options"]}
            number = self.ledger.accept(list(map(spell, circuits)), shots, request)
        return {"id": self.job_id(number), "backend": request["backend_name"]}

    @request("GET")
    def jobs_get(self, job_tags, **_):
        with self.ledger.call("search"):
            found = [
                self._listing(number)
                for number, job in enumerate(self.ledger.accepted)
                if set(job_tags) <= set(job.request["job_tags"])
            ]
        return {"jobs": found, "count": len(found)}

    @request("GET")
    def job_get(self, job_id, **_):
        with self.ledger.call("poll"):
            if (number := int(job_id[4:])) >= len(self.ledger.accepted):
                raise Fault(404)
            state = {"status": self.ledger.poll(number).title(), "reason": "the fridge is warm"}
        return self._listing(number) | {"state": state}

    @request("GET")
    def job_results(self, job_id):
        with self.ledger.call("download"):
            number = int(job_id[4:])
            if self.ledger.fate(number) != "COMPLETED":
                return ""
            results = []
            for position, circuit in enumerate(self.ledger.accepted[number].request["circuits"]):
                bits = self.ledger.sample(number, position, probabilities(circuit)).astype(bool)
                data = DataBin(**{circuit.cregs[0].name: BitArray.from_bool_array(bits)})
                results.append(SamplerPubResult(data))
            return json.dumps(PrimitiveResult(results), cls=RuntimeEncoder)

    def _listing(self, number):
        return {"id": self.job_id(number), "program": {"id": "sampler"}}
