"""IonQ: a server under the real plugin, and a stand-in client that borrows the real retry loop."""

import json
from collections import Counter
from types import SimpleNamespace

import pennylane as qp
import requests
from pennylane_ionq import api_client
from pennylane_ionq import device as plugin

from tests.plugins.clouds.ledger import Ledger
from tests.plugins.clouds.transport import ADDRESS, lead_to

GATES = {"rx": qp.RX, "ry": qp.RY, "rz": qp.RZ, "h": qp.H, "x": qp.X}


class Client:
    BASE_URL, HEADERS, DEBUG, TIMEOUT_SECONDS, retry_delay = ADDRESS, None, False, 1, 0
    request, join_path = api_client.APIClient.request, api_client.APIClient.join_path
    get, post = api_client.APIClient.get, api_client.APIClient.post

    def __init__(self, max_retries=None, **_):
        self.max_retries = 3 if max_retries is None else max_retries


def operation(gate):
    if gate["gate"] == "cnot":
        return qp.CNOT([gate["control"], gate["target"]])
    angles = [gate["rotation"]] if "rotation" in gate else []
    return GATES[gate["gate"]](*angles, wires=gate["target"])


class IonQ:
    """Takes jobs of one circuit."""

    def __init__(self, monkeypatch):
        self.ledger = Ledger()
        session = lead_to(requests.Session(), self._serve)
        calls = SimpleNamespace(get=session.get, post=session.post, exceptions=requests.exceptions)
        monkeypatch.setattr(api_client, "requests", calls)
        monkeypatch.setattr(api_client, "APIClient", Client)
        monkeypatch.setattr(plugin, "sleep", lambda seconds: None)

    def device(self, wires=5, name="ionq.qpu", **options):
        return qp.device(name, wires=wires, **{"api_key": "dummy"} | options)

    def _serve(self, method, path, body):
        if method == "POST":
            with self.ledger.call("submit"):
                job = json.loads(body)
                number = self.ledger.accept([job["input"]["circuit"]], job["shots"], job)
            return json.dumps({"id": str(number), "status": "submitted"})
        number = int(path.split("/")[2])
        if path.endswith("probabilities"):
            with self.ledger.call("download"):
                return json.dumps(self._histogram(number))
        with self.ledger.call("poll"):
            job = {"id": str(number), "status": self.ledger.poll(number).lower()}
        if job["status"] == "completed":
            job["results"] = {"probabilities": {"url": f"/jobs/{number}/probabilities"}}
        return json.dumps(job)

    def _histogram(self, number):
        """The share of each state, whose lowest bit is that of qubit 0."""
        gates = list(map(operation, self.ledger.accepted[number].circuits[0]))
        qubits = qp.wires.Wires.all_wires([gate.wires for gate in gates])
        tape = qp.tape.QuantumScript(gates, [qp.probs(wires=qubits)])
        bits = self.ledger.sample(number, 0, qp.device("default.qubit").execute(tape))
        states = Counter((bits @ [2**qubit for qubit in qubits]).tolist())
        return {state: count / len(bits) for state, count in states.items()}
