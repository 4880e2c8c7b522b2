"""One-hot circuits on a chip whose qubits are not all linked."""

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError
from scipy.linalg import expm

from _wide_chip import heavy_hexagons
from qspec.backends.compiler import Route, find_route, lower_one_hot
from qspec.circuits import OneHotEvolution, to_operators
from qspec.graph import Laplacian

CHIPS = {"line": nx.path_graph(9), "grid": nx.grid_graph([3, 4]), "star": nx.star_graph(8)}


@pytest.mark.parametrize("power", [1, 2, 3])
@pytest.mark.parametrize("name", CHIPS)
def test_routed_gates_keep_to_the_links_and_apply_the_edges_in_the_routes_order(name, power):
    chip = nx.convert_node_labels_to_integers(CHIPS[name], first_label=10)
    weights = nx.to_numpy_array(nx.gnm_random_graph(7, 12, seed=1)) * np.add.outer(*[range(7)] * 2)
    block = OneHotEvolution(Laplacian.from_affinity(weights, normalized=True), power, range(7))
    terms = block.terms
    route = find_route(terms.ends, 7, chip)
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


def test_a_graph_that_fits_the_chip_needs_no_swap():
    ends = np.random.default_rng(0).permutation(8)[np.array(nx.path_graph(8).edges)]
    assert find_route(ends, 8, CHIPS["line"]).cnots == Route.direct(ends).cnots == 14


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
