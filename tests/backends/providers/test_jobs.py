import subprocess
import sys

import numpy as np
import pennylane as qp
import pytest

from qspec import QuantumSpectralClustering, ShotError
from qspec.backends.providers import JobQueue, Jobs
from qspec.backends.providers.adapters import Adapter


class Provider(qp.devices.DefaultQubit):
    """A simulator that notes the batches that arrive."""

    def __init__(self):
        super().__init__(seed=0)
        self.batches = []

    def execute(self, circuits, execution_config=None):
        self.batches.append(len(circuits))
        return super().execute(circuits, execution_config)


def spelling(number, shots=10):
    """A circuit that always measures the bits of `number`."""
    flips = [qp.X(wire) for wire, bit in enumerate(f"{number:03b}") if bit == "1"]
    return qp.tape.QuantumScript(flips, [qp.counts(wires=range(3))], shots=shots)


def coins(shots=200):
    gates = [qp.H(wire) for wire in range(4)]
    return qp.tape.QuantumScript(gates, [qp.counts(wires=range(4))], shots=shots)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_shots", -1),
        ("max_shots", 1e5),
        ("batch_size", 0),
        ("batch_size", True),
        ("retries", None),
        ("cache", 3),
        ("cache", ""),
        ("resend", "yes"),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        Jobs(**{name: value})


@pytest.mark.parametrize(("limit", "batches"), [(None, [3, 3, 1]), (2, [2, 2, 2, 1])])
def test_batches_keep_their_order_and_the_lower_limit(monkeypatch, limit, batches):
    monkeypatch.setattr(Adapter, "batch_limit", lambda adapter: limit)
    device = Provider()
    results = JobQueue(Jobs(batch_size=3)).run(device, [spelling(i) for i in range(7)], "test")
    assert results == [{f"{i:03b}": 10} for i in range(7)]
    assert device.batches == batches


def test_the_budget_can_be_spent_exactly_and_stops_before_it_is_exceeded():
    device, queue = Provider(), JobQueue(Jobs(max_shots=30))
    queue.run(device, [spelling(1)], "first")
    with pytest.raises(ShotError, match="'second' needs 30 more shots, and 10 of max_shots=30"):
        queue.run(device, [spelling(2)] * 3, "second")
    assert device.batches == [1]
    queue.run(device, [spelling(2)] * 2, "third")
    assert queue.usage.total_shots == 30


def test_a_fit_that_fails_still_shows_what_it_spent():
    model = QuantumSpectralClustering(
        2, affinity="precomputed", evolution="trotter", device="default.qubit", shots=500
    )
    with pytest.raises(ShotError):
        model.set_params(jobs=Jobs(max_shots=1200)).fit(np.kron(np.eye(2), np.ones((2, 2))))
    assert model.usage_.total_shots == 1000


def test_each_repeat_has_its_own_shots_and_its_own_entry(tmp_path):
    first = JobQueue(Jobs(cache=tmp_path))
    device = Provider()
    results = first.run(device, [coins(), coins()], "a") + first.run(device, [coins()], "b")
    assert results[0] != results[1] != results[2]
    again = JobQueue(Jobs(cache=tmp_path, max_shots=0))
    assert again.run(Provider(), [coins()] * 3, "a") == results
    assert (again.usage.total_circuits, again.usage.total_shots) == (0, 0)


def test_a_truncated_entry_alone_is_redone(tmp_path):
    tapes = [spelling(i) for i in range(4)]
    results = JobQueue(Jobs(cache=tmp_path)).run(Provider(), tapes, "test")
    path = min(tmp_path.rglob("*.json"))
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])
    device = Provider()
    assert JobQueue(Jobs(cache=tmp_path)).run(device, tapes, "test") == results
    assert device.batches == [1]
    assert path.read_bytes() == whole


def test_exact_results_are_recorded_and_never_cached(tmp_path):
    queue = JobQueue(Jobs(cache=tmp_path, max_shots=0))
    tape = qp.tape.QuantumScript([qp.X(0)], [qp.expval(qp.Z(0))])
    assert queue.run(Provider(), [tape], "test") == [-1]
    assert (queue.usage.total_circuits, queue.usage.total_shots) == (1, 0)
    assert not list(tmp_path.rglob("*.json"))


def test_usage_gives_the_size_of_each_stage():
    gates = [qp.H(0), qp.CNOT([0, 1]), qp.H(2), qp.CNOT([1, 2]), qp.H(0)]
    tape = qp.tape.QuantumScript(gates, [qp.counts(wires=[0])], shots=1500)
    queue = JobQueue()
    queue.run(Provider(), [tape, tape], "pairs")
    queue.run(Provider(), [coins()], "count")
    assert queue.usage.circuits[0].depth == tape.graph.get_depth()
    assert str(queue.usage).splitlines() == [
        "stage  circuits  shots  qubits  depth  two-qubit gates  cached  failed",
        "pairs         2  3,000       3      3                2       0       0",
        "count         1    200       4      1                0       0       0",
        "total         3  3,200       4      3                2       0       0",
    ]


FIT = """
import sys
import numpy as np
import pennylane as qp
from qspec import QuantumSpectralClustering
from qspec.backends import Jobs
from qspec.backends.providers._fingerprint import fingerprint

class Provider(qp.devices.DefaultQubit):
    def execute(self, circuits, execution_config=None):
        print(fingerprint(circuits), flush=True)
        sys.stdin.readline()  # the test lets each job through, or holds it up
        return super().execute(circuits, execution_config)

groups = [0, 1, 1, 0]
model = QuantumSpectralClustering(
    2, affinity="precomputed", evolution="trotter", device=Provider(seed=0), shots=2000,
    jobs=Jobs(cache=sys.argv[1]),
).fit(np.equal.outer(groups, groups).astype(float))
assert model.labels_.tolist() == groups
print([record.cached for record in model.usage_.circuits].count(True))
"""


def test_a_killed_fit_on_a_simulator_resumes_without_sending_a_finished_circuit_again(tmp_path):
    command = [sys.executable, "-c", FIT, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"\n\n")
        process.stdin.flush()
        *finished, in_flight = (process.stdout.readline().strip() for _ in range(3))
        process.kill()
        assert process.wait() != 0
    resumed = subprocess.run(command, input=b"", capture_output=True, check=True)
    *sent, cached = resumed.stdout.split()
    assert sent[0] == in_flight
    assert not set(sent) & set(finished)
    assert int(cached) == len(finished)
