"""A qubit for each node, on the real plugins."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from qspec import QuantumSpectralClustering
from qspec.backends import DeviceChoice, Jobs, Runner
from qspec.backends.compiler import as_qasm
from qspec.backends.providers import adapter_for
from qspec.circuits import ExactEvolution, OneHotCircuit, OneHotEvolution
from qspec.graph import Laplacian

pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")

GROUPS = [0, 1, 1, 0, 1, 0]
GRAPH = np.equal.outer(GROUPS, GROUPS) - np.eye(6)
GRAPH[0, 1] = GRAPH[1, 0] = 0.5


def model(device, **options):
    settings = {"affinity": "precomputed", "shots": 1000, "random_state": 0} | options
    return QuantumSpectralClustering(2, node_encoding="one_hot", device=device, **settings)


def assert_right(fitted):
    assert fitted.labels_.tolist() == GROUPS
    exact = model("auto", shots=None).fit(GRAPH).density_matrix()
    # Routing changes the Trotter order.
    np.testing.assert_allclose(fitted.density_matrix(), exact, atol=0.05)


def columns(device, weights, power, shots):
    """Return two columns of a power from the device, with their usage, and from the formula."""
    laplacian = Laplacian.from_affinity(weights, normalized=True)
    block = OneHotEvolution(laplacian, power, range(len(weights)))
    circuits = [OneHotCircuit(block, {0: np.pi / 2}), OneHotCircuit(block, {2: -np.pi / 2}, 0.5)]
    rng = np.random.default_rng(0)
    sampled, exact = (
        Runner(DeviceChoice(each, True, ExactEvolution(), rng), number, None, rng)
        for each, number in ((device, shots), ("auto", None))
    )
    return sampled.run_one_hot(circuits, "test"), sampled.usage, exact.run_one_hot(circuits, "test")


@pytest.mark.parametrize("name", ["qiskit.aer", "braket.local.qubit", "cirq.simulator"])
def test_local_simulators_need_no_routing(plugin_device, name):
    device = plugin_device(name, 7)
    means, usage, exact = columns(device, GRAPH, power=1, shots=1000)
    np.testing.assert_allclose(means, exact, atol=0.16)
    assert usage.circuits[0].two_qubit_gates == 2 * 7
    assert not adapter_for(device).has_noise


def test_aers_matrix_product_simulator_takes_the_karate_club(plugin_device):
    device = plugin_device("qiskit.aer", 34, method="matrix_product_state", seed_simulator=0)
    club = nx.to_numpy_array(nx.karate_club_graph())
    means, _, exact = columns(device, club, power=3, shots=1000)
    np.testing.assert_allclose(means, exact, atol=0.13)
    assert np.abs(exact).max() > 0.4


def test_ibm_gets_two_jobs_on_its_own_links_and_adds_no_gate(new_cloud, tmp_path):
    cloud = new_cloud("ibm", batches=True)
    remedies = {"dynamical_decoupling": {"enable": True}, "twirling": {"enable_measure": True}}
    device = cloud.device(7, optimization_level=2, **remedies)
    estimator = model(device, jobs=Jobs(cache=tmp_path))
    planned = estimator.dry_run(GRAPH)
    assert not cloud.ledger.accepted
    assert_right(estimator.fit(GRAPH))
    assert estimator.usage_ == planned
    assert [len(job.circuits) for job in cloud.ledger.accepted] == [9, 18]
    sent = [circuit for job in cloud.ledger.accepted for circuit in job.request["circuits"]]
    for circuit, record in zip(sent, planned.circuits, strict=True):
        assert 2 * 7 < circuit.count_ops()["cx"] <= record.two_qubit_gates
    assert all(remedies.items() <= job.request["options"].items() for job in cloud.ledger.accepted)
    assert "initial_layout" not in device._transpile_args
    assert estimator.fit(GRAPH).usage_.total_shots == 0


def test_iqm_takes_a_batch_on_its_lattice(new_cloud, monkeypatch):
    cloud = new_cloud("iqm.direct")
    from tests.plugins.clouds.iqm import ARCHITECTURE, QUBITS

    only = ARCHITECTURE["gates"]["cz"]["implementations"]["only"]
    monkeypatch.setitem(only, "loci", list(pairwise(QUBITS)))
    fitted = model(cloud.device(7, optimize_layout=True), jobs=Jobs(batch_size=50)).fit(GRAPH)
    assert_right(fitted)
    assert [len(job.circuits) for job in cloud.ledger.accepted] == [9, 18]
    sent = [sum(step["name"] == "cz" for step in job.circuits[0]) for job in cloud.ledger.accepted]
    assert sent == [fitted.usage_.circuits[0].two_qubit_gates] * 2


def test_qiskit_reads_the_qasm_of_the_deepest_circuit():
    qasm2 = pytest.importorskip("qiskit.qasm2")
    from qiskit.quantum_info import Statevector

    fitted = model("auto", shots=None).fit(GRAPH)
    circuit = qasm2.loads(as_qasm(fitted.fitted_.circuit))
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    means = [state.probabilities([qubit]) @ [1, -1] for qubit in range(6)]
    np.testing.assert_allclose(means, fitted.circuit()(), atol=1e-9)
