import json
from dataclasses import asdict, astuple
from functools import partial

import numpy as np
import pennylane as qp
import pytest
from scipy import sparse

from qspec import QuantumSpectralClustering
from qspec.backends import compile_for_hardware
from qspec.circuits import ExactEvolution, FixedPointAmplification, TrotterEvolution
from qspec.circuits._programs import Amplified, Encoded
from qspec.graph import Laplacian
from qspec.resources import estimate
from qspec.resources._tally import circuit_depth

LOADING = "graph loading (one U)"
TRIANGLES = np.kron(np.eye(2), np.ones((3, 3)))
CLIQUES = np.kron(np.ones((4, 4)), np.eye(2))
PATH = np.diag([1, 0.4, 0.7], k=1) + np.diag([1, 0.4, 0.7], k=-1)


def random_graph(n_nodes, degree, seed=0):
    """Random perfect matchings with random weights, so nearly regular."""
    rng = np.random.default_rng(seed)
    ends = np.vstack([rng.permutation(n_nodes).reshape(-1, 2) for _ in range(degree)])
    weights = sparse.csr_array((rng.uniform(0.5, 1, len(ends)), ends.T), (n_nodes, n_nodes))
    return weights + weights.T


def compiled_size(program):
    """Return the width, CNOTs and depth of a real circuit, compiled whole."""
    tape = qp.tape.make_qscript(program)()
    basis_change = getattr(tape.measurements[0], "basis_change", list)()
    (result,), _ = compile_for_hardware(qp.tape.QuantumScript(tape.operations + basis_change))
    cnots = sum(op.name == "CNOT" for op in result.operations)
    return len(result.wires), cnots, circuit_depth(result.operations)


def assert_agrees(cost, program):
    """The estimate adds up parts, so it misses what cancels or overlaps where they meet."""
    width, cnots, depth = compiled_size(program)
    assert cost.qubits == width
    assert 0.99 * cnots <= cost.cnot <= 1.07 * cnots
    assert 0.95 * depth <= cost.depth <= 1.3 * depth


@pytest.mark.parametrize("graph", [PATH, TRIANGLES, CLIQUES, random_graph(16, 3)])
def test_one_step_is_counted_exactly(graph):
    laplacian = Laplacian.from_affinity(graph)
    gates = TrotterEvolution().controlled_power(laplacian, 1, "c", range(laplacian.n_qubits))
    (result,), _ = compile_for_hardware(qp.tape.QuantumScript(gates))
    cost = estimate(graph, phase_qubits=1).stages[LOADING]
    assert cost.cnot == sum(op.name == "CNOT" for op in result.operations)
    assert cost.depth == result.graph.get_depth()


@pytest.mark.parametrize("graph", [TRIANGLES, CLIQUES, random_graph(8, 2)])
@pytest.mark.parametrize("evolution", [TrotterEvolution(), TrotterEvolution(2, 2)])
@pytest.mark.parametrize("threshold", [0.25, 0.6])
def test_whole_circuits_agree_with_the_compiler(graph, evolution, threshold):
    result = estimate(graph, phase_qubits=2, threshold=threshold, evolution=evolution)
    encoded = Encoded(Laplacian.from_affinity(graph), 2, evolution)
    amplified = Amplified(encoded, threshold, iterations=result.grover_iterations)
    programs = {
        "histogram counting": partial(encoded.histogram, None, 1.0),
        "pair readout": amplified.pairs,
        "paper's readout": partial(amplified.overlap, (0, 1, 2, 4)),
    }
    for name, program in programs.items():
        assert_agrees(result.workloads[name].per_shot, program)


def test_fixed_point_search_agrees_with_the_compiler():
    result = estimate(TRIANGLES, phase_qubits=1, amplification="fixed_point")
    encoded = Encoded(Laplacian.from_affinity(TRIANGLES), 1, TrotterEvolution())
    amplified = Amplified(encoded, 1 / 16, FixedPointAmplification, result.grover_iterations)
    assert_agrees(result.workloads["pair readout"].per_shot, amplified.pairs)


def test_quantum_counting_agrees_with_the_compiler():
    result = estimate(PATH, n_clusters=1, phase_qubits=1)
    encoded = Encoded(Laplacian.from_affinity(PATH), 1, TrotterEvolution())
    program = partial(encoded.counting, 1 / 8, result.counting_qubits)
    assert_agrees(result.workloads["quantum counting"].per_shot, program)


@pytest.mark.parametrize(("n_nodes", "degree", "order"), [(16, 3, 2), (32, 6, 1), (64, 3, 1)])
def test_the_model_is_near_the_count_for_random_graphs(n_nodes, degree, order):
    options = {"phase_qubits": 2, "evolution": TrotterEvolution(order)}
    counted = estimate(random_graph(n_nodes, degree), **options)
    modelled = estimate(n_nodes=n_nodes, degree=degree, **options)
    assert counted.counted
    assert not modelled.counted
    ratio = modelled.stages["phase estimation"].cnot / counted.stages["phase estimation"].cnot
    assert 0.75 < ratio < 1.3


def test_a_large_graph_is_modelled_from_its_own_size():
    ring = sparse.csr_array((np.ones(5000), (np.arange(5000), np.roll(np.arange(5000), 1))))
    assert estimate(ring + ring.T) == estimate(n_nodes=5000, degree=2)


def test_the_largest_size_follows_the_paper_and_the_edge_count():
    result = estimate(n_nodes=2**20, degree=8, n_clusters=4)
    assert (result.phase_qubits, result.grover_iterations) == (23, 402)
    assert result.stages["amplification"].qubits == 63
    # Two AND ladders of n − 1 Toffolis for each edge.
    assert result.stages[LOADING].toffoli == 2**22 * 2 * 19
    assert result.stages["phase estimation"].toffoli == (2**23 - 1) * 2**22 * 2 * 19
    assert result.stages[LOADING].logical_qubits == 21 + 18
    assert result.workloads["paper's readout"].circuits == 2 * 4 * 2**20


def test_t_gates_are_counted_only_where_a_rotation_is_not_clifford():
    pairs = np.kron(np.eye(2), np.ones((2, 2)))
    assert estimate(pairs, phase_qubits=1).stages[LOADING].t_gates == 0
    assert 0 < estimate(CLIQUES, phase_qubits=1).stages[LOADING].t_gates <= 9
    assert estimate(PATH, phase_qubits=1).stages[LOADING].t_gates > 100


def test_post_selection_trades_depth_for_shots():
    amplified, plain = (
        estimate(n_nodes=256, degree=8, amplification=each) for each in ("grover", None)
    )
    assert plain.success_probability == pytest.approx(2 / 256)
    assert plain.stages["amplification"].cnot == 0
    ratio = plain.workloads["pair readout"].shots / amplified.workloads["pair readout"].shots
    assert ratio == pytest.approx(128, rel=0.01)


def figures(result):
    """Return every figure of every circuit and stage."""
    tasks = result.workloads.values()
    costs = [*result.stages.values(), *(task.per_shot for task in tasks)]
    return np.array([each for cost in costs for each in astuple(cost)], dtype=object)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n_nodes = int(2 ** rng.uniform(6, 12))
    return {
        "n_nodes": n_nodes,
        "degree": int(rng.integers(2, 20)),
        "threshold": 2 ** rng.uniform(-6, 4) / n_nodes,
        "evolution": ["trotter", "walk"][seed % 2],
        "window": ["flat", "smooth"][seed // 2 % 2],
        "laplacian": ["unnormalized", "normalized"][seed // 4 % 2],
    }


@pytest.mark.filterwarnings("ignore:threshold=.* has no effect")
@pytest.mark.parametrize("seed", range(8))
def test_a_harder_problem_never_costs_less(seed):
    problem = random_problem(seed)
    thresholds = [1, *(problem["threshold"] / lower for lower in (1, 1.3, 5))]
    results = [estimate(**problem | {"threshold": each}) for each in thresholds]
    assert (np.diff([figures(each) for each in results], axis=0) >= 0).all()

    easy = results[1].workloads["pair readout"].per_shot
    for size in ("n_nodes", "degree"):
        hard = estimate(**problem | {size: 2 * problem[size]}).workloads["pair readout"].per_shot
        assert hard.cnot > easy.cnot
        assert hard.t_gates + 4 * hard.toffoli > easy.t_gates + 4 * easy.toffoli


@pytest.mark.parametrize(("evolution", "factor"), [("trotter", 1024), ("walk", 32)])
def test_the_cost_follows_the_gap_or_its_root(evolution, factor):
    wide, narrow = (
        estimate(n_nodes=2**20, degree=8, evolution=evolution, threshold=threshold)
        for threshold in (None, 2**-31)
    )
    ratio = narrow.stages["amplification"].toffoli / wide.stages["amplification"].toffoli
    assert ratio == pytest.approx(factor, rel=0.01)


def test_a_success_probability_that_no_fit_measured_is_marked_as_assumed():
    model = QuantumSpectralClustering(2, affinity="precomputed", evolution="walk").fit(TRIANGLES)
    for result in estimate(TRIANGLES), estimate(model, evolution="trotter"):
        assert result.success_assumed
        assert "(assumed)" in str(result)
    assert not estimate(model).success_assumed
    assert "assumed" not in str(estimate(model))


def test_the_result_prints_as_a_table_and_converts_to_json():
    result = estimate(n_nodes=2**20, degree=8)
    lines = str(result).splitlines()
    for name in (*result.stages, *result.workloads):
        assert any(line.startswith(name) for line in lines)
    assert max(map(len, lines)) <= 100
    assert json.loads(json.dumps(asdict(result)))["stages"]["preparation"]["cnot"] == 20


def test_an_estimate_queues_no_gates():
    with qp.queuing.AnnotatedQueue() as queue:
        estimate(TRIANGLES)
    assert not queue.queue


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a graph"),
        ({"n_nodes": 8}, "either a graph"),
        ({"graph": PATH, "degree": 2}, "either a graph"),
        ({"graph": np.zeros((1, 1))}, "number of nodes"),
        ({"n_nodes": 8.5, "degree": 2}, "n_nodes"),
        ({"n_nodes": 8, "degree": 8}, "degree"),
        ({"graph": PATH, "n_clusters": 5}, "n_clusters"),
        ({"graph": PATH, "phase_qubits": 0}, "phase_qubits"),
        ({"graph": PATH, "threshold": 2}, "threshold"),
        ({"graph": PATH, "threshold": 0}, "threshold"),
        ({"graph": PATH, "threshold": 1e-20}, "more than 52 phase qubits"),
        ({"graph": PATH, "amplification": "more"}, "amplification"),
        ({"graph": PATH, "evolution": ExactEvolution()}, "TrotterEvolution"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        estimate(**arguments)
