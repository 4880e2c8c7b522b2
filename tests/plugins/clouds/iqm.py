"""IQM: a server under the real plugin, and stand-in clients that borrow the real ones' methods.

The machine is made up. It has seven qubits, each linked to all the others.
"""

import itertools
import json
from types import SimpleNamespace
from uuid import UUID

import pennylane as qp
import requests
from iqm.iqm_client import IQMClient
from iqm.iqm_server_client import iqm_server_client
from pennylane_iqm import device as plugin

from tests.plugins.clouds.ledger import Fault, Ledger
from tests.plugins.clouds.transport import ADDRESS, lead_to

QUBITS = [f"QB{number}" for number in range(1, 8)]
SINGLES, PAIRS = [[qubit] for qubit in QUBITS], list(itertools.combinations(QUBITS, 2))
ARCHITECTURE = {
    "calibration_set_id": str(UUID(int=0)),
    "qubits": QUBITS,
    "computational_resonators": [],
    "gates": {
        name: {
            "implementations": {"only": {"loci": loci}},
            "default_implementation": "only",
            "override_default_implementation": {},
        }
        for name, loci in {"prx": SINGLES, "measure": SINGLES, "cz": PAIRS}.items()
    },
}


def methods_of(real):
    """A class with another's methods, but not its constructor, which would look for a token."""
    return type("Methods", (), {k: v for k, v in vars(real).items() if not k.startswith("__")})


class ServerClient(methods_of(iqm_server_client._IQMServerClient)):
    root_url, _quantum_computer, _signature, _timeout = ADDRESS, "one", "tests", 1
    _auth_header_callback, _enable_opentelemetry, _use_timeslot = None, False, False


class Client(methods_of(IQMClient)):
    def __init__(self, url, **_):
        self._iqm_server_client, self._dynamic_quantum_architectures = ServerClient(), {}


def operation(step):
    if step["name"] == "cz":
        return qp.CZ(step["locus"])
    angle, phase = step["args"]["angle"], step["args"]["phase"]
    return qp.Rot(qp.numpy.pi / 2 - phase, angle, phase - qp.numpy.pi / 2, step["locus"])


class Iqm:
    """Besides the usual calls, its ledger sees each request for the "architecture".

    `metrics` holds its calibration by IQM's names. If it is None, the server knows of none.
    """

    def __init__(self, monkeypatch):
        self.ledger, self.metrics = Ledger(), {}
        session = lead_to(requests.Session(), self._serve)
        calls = SimpleNamespace(get=session.get, post=session.post)
        monkeypatch.setattr(iqm_server_client, "requests", calls)
        monkeypatch.setattr(plugin, "IQMClient", Client)

    def device(self, wires=5, machine="one", **options):
        options = {"poll_interval": 0, "optimize_layout": False} | options
        return plugin.IQMDevice(f"{ADDRESS}/{machine}", wires=wires, **options)

    def _serve(self, method, path, body):
        if path.endswith("architecture"):
            with self.ledger.call("architecture"):
                return json.dumps(ARCHITECTURE)
        if "calibration-sets" in path:
            return json.dumps(self._observations(is_metrics=path.endswith("metrics")))
        if method == "POST":
            with self.ledger.call("submit"):
                job = json.loads(body)
                circuits = [circuit["instructions"] for circuit in job["circuits"]]
                number = self.ledger.accept(circuits, job["shots"], job)
            return json.dumps({"id": str(UUID(int=number)), "status": "waiting"})
        number = UUID(path.split("/")[4]).int
        if path.endswith("measurements"):
            with self.ledger.call("download"):
                positions = range(len(self.ledger.accepted[number].circuits))
                return json.dumps([self._shots(number, position) for position in positions])
        with self.ledger.call("poll"):
            status = self.ledger.poll(number).lower().replace("queued", "waiting")
        return json.dumps({"id": str(UUID(int=number)), "status": status})

    def _observations(self, is_metrics):
        if self.metrics is None:
            raise Fault(404)
        when = "2026-01-01T00:00:00Z"
        stamps = {"created_timestamp": when, "modified_timestamp": when, "observation_id": 0}
        observations = [
            stamps | {"dut_field": name, "value": value, "unit": ""}
            for name, value in self.metrics.items()
            if name.startswith("metrics.") == is_metrics
        ]
        head = {"observation_set_type": "calibration-set", "dut_label": None, "end_timestamp": None}
        head |= {"observation_set_id": str(UUID(int=0)), "created_timestamp": when}
        head |= {"observation_ids": []}
        return head | {"observations": observations, "calibration_set": head}

    def _shots(self, number, position):
        steps = self.ledger.accepted[number].circuits[position]
        gates = [operation(step) for step in steps if step["name"] != "measure"]
        read = {step["args"]["key"]: step["locus"][0] for step in steps if "key" in step["args"]}
        tape = qp.tape.QuantumScript(gates, [qp.probs(wires=list(read.values()))])
        bits = self.ledger.sample(number, position, qp.device("default.qubit").execute(tape))
        return {key: bits[:, [column]].tolist() for column, key in enumerate(read)}
