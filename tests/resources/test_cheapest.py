"""The price of cluster states, and the search for the cheapest fit."""

import json
import math

import numpy as np
import pennylane as qp
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from qspec import QuantumSpectralClustering
from qspec.backends import compile_for_hardware
from qspec.circuits import Amplified, Encoded, TrotterEvolution, WalkEvolution
from qspec.graph import Laplacian
from qspec.resources import _cheapest, estimate
from qspec.search import HillClimb

POINTS, TRUTH = make_blobs(48, centers=[(0, 0), (9, 0)], random_state=0)
TASKS = "counting from cluster states", "cluster states"


def fit(points=POINTS, n_clusters=2, **options):
    settings = {"affinity": "nearest_neighbors", "n_neighbors": 8, "random_state": 0} | options
    return QuantumSpectralClustering(n_clusters, device="qspec.spectral", **settings).fit(points)


def t_gates(result, tasks=TASKS):
    loads = [result.workloads[name] for name in tasks]
    return sum(each.shots * (each.per_shot.t_gates + 4 * each.per_shot.toffoli) for each in loads)


@pytest.fixture(scope="module")
def model():
    return fit()


@pytest.fixture
def few_trials(monkeypatch):
    monkeypatch.setattr(_cheapest, "_FITS", 3)
    monkeypatch.setattr(_cheapest, "_EFFORTS", {"cluster_states": (30, 8), "pairs": (16, 8)})


def test_a_shot_is_priced_with_the_preparation_of_its_state():
    weights = np.diag(np.linspace(0.5, 1, 7), k=1)
    weights += weights.T
    whole = Amplified(Encoded(Laplacian.from_affinity(weights), 2, TrotterEvolution()), 0.25)
    circuit = whole.from_cluster(np.arange(8), np.arange(1.0, 9))
    (compiled,), _ = compile_for_hardware(qp.tape.make_qscript(circuit.draws)())
    result = estimate(weights, phase_qubits=2, threshold=0.25, readout="cluster_states")
    counting, drawing = (result.workloads[name].per_shot for name in TASKS)
    assert drawing.qubits == len(compiled.wires) == 6
    cnots = sum(op.name == "CNOT" for op in compiled.operations)
    assert drawing.cnot == pytest.approx(cnots, rel=0.07)
    assert counting.cnot - result.stages["phase estimation"].cnot == 2**3 - 3 - 1


def test_a_whole_fit_grows_no_faster_than_n_to_the_2_1():
    options = {"degree": 8, "evolution": WalkEvolution(work_qubits=10**9)}
    small, large = (t_gates(estimate(n_nodes=size, **options)) for size in (2**14, 2**20))
    assert 2 <= math.log2(large / small) / 6 <= 2.1


def test_a_fit_with_shots_is_priced_as_it_ran():
    sampled = fit(optimizer=HillClimb(readout="cluster_states"), shots=1000)
    result = estimate(sampled)
    assert (result.readout, result.grover_iterations) == ("cluster_states", 0)
    assert result.phase_qubits == sampled.phase_qubits_
    assert sum(result.workloads[name].shots for name in TASKS) == sampled.usage_.total_shots


def test_the_cheapest_settings_find_the_labels_with_another_seed(model, few_trials):
    result = estimate(model, cheapest=True)
    assert (result.readout, result.per_node) == ("cluster_states", 8)
    assert result.phase_qubits < model.phase_qubits_
    assert t_gates(result) < t_gates(estimate(model, readout="cluster_states")) / 4
    climb = HillClimb(readout="cluster_states", budget=result.per_node)
    again = fit(phase_qubits=result.phase_qubits, optimizer=climb, shots=1000, random_state=99)
    assert adjusted_rand_score(TRUTH, again.labels_) == 1


def test_the_cheapest_pair_readout_is_narrower_too(model, few_trials):
    result = estimate(model, cheapest=True, readout="pairs")
    assert (result.readout, result.per_node) == ("pairs", 8)
    assert t_gates(result, ["pair readout"]) < t_gates(estimate(model), ["pair readout"])


def test_labels_that_no_shots_find_are_refused(few_trials):
    shuffled = fit()
    shuffled.labels_ = shuffled.labels_[::-1]
    with pytest.raises(ValueError, match="lower agreement"):
        estimate(shuffled, cheapest=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"readout": "draws"}, "readout must be"),
        ({"cheapest": "yes"}, "cheapest must be"),
        ({"cheapest": True, "readout": "paper"}, "never the cheapest"),
        ({"cheapest": True, "agreement": 2}, "agreement must be"),
        ({"agreement": 0.9}, "goal of cheapest=True"),
    ],
)
def test_bad_requests_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(model, **options)


def test_a_size_has_no_cheapest_fit_and_no_use_for_a_high_threshold():
    with pytest.raises(ValueError, match="fitted"):
        estimate(n_nodes=64, degree=4, cheapest=True)
    with pytest.warns(UserWarning, match="threshold=0.1 has no effect"):
        estimate(n_nodes=64, degree=4, threshold=0.1)


def test_the_command_finds_the_cheapest_fit(qspec, few_trials):
    result = qspec("estimate edges.csv -k 2 --fit --cheapest --json -")
    found = json.loads(result.out)["estimate"]
    assert (found["readout"], found["per_node"]) == ("cluster_states", 8)
    assert qspec("estimate edges.csv --cheapest").status == 2
