"""One-hot circuits on a chip whose qubits are not all linked."""

from collections import Counter

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError
from scipy.linalg import expm

from qspec.backends.chip._example import heavy_hexagons
from qspec.backends.compiler import Move, Route, find_route, former_route, lower_one_hot
from qspec.circuits import OneHotEvolution, to_operators
from qspec.graph import Laplacian

CHIPS = {"line": nx.path_graph(9), "grid": nx.grid_graph([3, 4]), "star": nx.star_graph(8)}


@pytest.mark.parametrize("power", [1, 2, 3])
@pytest.mark.parametrize(
    ("name", "router"), [*((name, find_route) for name in CHIPS), ("grid", former_route)]
)
def test_routed_gates_keep_to_the_links_and_apply_the_edges_in_order(name, router, power):
    chip = nx.convert_node_labels_to_integers(CHIPS[name], first_label=10)
    weights = nx.to_numpy_array(nx.gnm_random_graph(7, 12, seed=1)) * np.add.outer(*[range(7)] * 2)
    block = OneHotEvolution(Laplacian.from_affinity(weights, normalized=True), power, range(7))
    terms = block.terms
    route = router(terms.ends, 7, chip)
    order = [move.edge for move in route.moves if move.edge is not None]
    assert sorted(order) == list(range(12))

    gates, ends = lower_one_hot(block, route, route.qubits)
    assert all(chip.has_edge(*gate.wires) for gate in gates if gate.name == "CNOT")
    assert (tuple(ends) == route.qubits) == (power == 2)

    expected = np.eye(7, dtype=complex)[2]
    for edge in [*order, *order[::-1], *order][: 12 * power]:
        nodes = terms.ends[edge]
        expected[nodes] = expm(2j * np.pi * terms.matrices[edge]) @ expected[nodes]
    means = [qp.expval(pauli(wire)) for pauli in (qp.X, qp.Y) for wire in ends]
    tape = qp.tape.QuantumScript([qp.Hadamard(route.qubits[2]), *to_operators(gates)], means)
    (result,) = qp.execute([tape], qp.device("lightning.qubit"))
    np.testing.assert_allclose(result, np.r_[expected.real, expected.imag], atol=1e-9)


@pytest.mark.parametrize("swaps", [False, True])
@pytest.mark.parametrize("partial_swaps", [False, True])
def test_only_a_partial_swap_leaves_two_flipped_qubits_alone(partial_swaps, swaps):
    weights = np.diag([1.0, 3], k=1)
    block = OneHotEvolution(
        Laplacian.from_affinity(weights + weights.T, normalized=True), 1, range(3)
    )
    route = Route((Move(tuple(block.terms.ends[0].tolist()), 0, swaps),), (0, 1, 2), partial_swaps)
    gates, _ = lower_one_hot(block, route, route.qubits)
    matrix = qp.matrix(qp.tape.QuantumScript(to_operators(gates)), wire_order=route.moves[0].nodes)
    assert np.isclose(matrix[3, 3], matrix[0, 0]) == partial_swaps
    assert sum(gate.name == "CNOT" for gate in gates) == route.cnots


@pytest.mark.parametrize(
    "figure", [{"readout_error": 0.15}, {"t1": 5e-6}, {"t2": 5e-6}, {"error": 0.02}], ids=str
)
def test_a_poor_qubit_is_left_out(figure):
    chip, ends = nx.path_graph(9), np.array(nx.cycle_graph(4).edges)
    poor = find_route(ends, 4, chip).qubits[0]
    chip.nodes[poor].update(figure)
    assert poor not in find_route(ends, 4, chip).qubits


def test_a_poor_link_is_spared_where_every_qubit_is_needed():
    chip, ends = nx.cycle_graph(6), np.array(nx.wheel_graph(6).edges)
    ((busiest, _),) = Counter(map(frozenset, find_route(ends, 6, chip).links())).most_common(1)
    chip.edges[tuple(busiest)]["error"] = 0.1
    assert busiest not in map(frozenset, find_route(ends, 6, chip).links())


def test_a_graph_that_fits_the_chip_needs_no_swap():
    ends = np.random.default_rng(0).permutation(8)[np.array(nx.path_graph(8).edges)]
    assert len(find_route(ends, 8, CHIPS["line"]).moves) == 7


def test_the_karate_club_takes_under_400_cnots_a_step_on_heavy_hexagons():
    route = find_route(np.array(nx.karate_club_graph().edges), 34, nx.Graph(heavy_hexagons()))
    assert route.cnots < 400
    assert route.depth < 100


def test_the_route_is_the_same_every_time():
    ends = np.array(nx.wheel_graph(6).edges)
    first, second = (find_route(ends, 6, CHIPS["line"]) for _ in range(2))
    assert (first.moves, first.qubits) == (second.moves, second.qubits)


def test_a_chip_in_small_pieces_is_refused():
    chip = nx.disjoint_union(nx.path_graph(4), nx.path_graph(3))
    with pytest.raises(DeviceError, match="5 nodes, and the machine has only 4 working qubits"):
        find_route(np.array([[0, 1]]), 5, chip)
