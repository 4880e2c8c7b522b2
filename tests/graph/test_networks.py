import igraph
import networkx as nx
import numpy as np
import pytest

from qspec import ClassicalSpectralClustering, QuantumSpectralClustering
from qspec.graph import read_network

EDGES = [("c", "a", 2.0), ("a", "c", 4.0), ("c", "a", 6.0), ("a", "b", 1.0), ("b", "b", 9.0)]


def in_networkx(edges, directed):
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_weighted_edges_from(edges)
    return graph


def in_igraph(edges, directed):
    return igraph.Graph.TupleList(edges, directed=directed, weights=True)


def two_groups():
    graph = nx.relabel_nodes(nx.barbell_graph(6, 0), lambda node: f"n{node}")
    shuffled = nx.Graph()
    shuffled.add_nodes_from(np.random.default_rng(0).permutation(list(graph)).tolist())
    shuffled.add_edges_from(graph.edges)
    sides = np.array([int(node[1:]) < 6 for node in shuffled])
    return shuffled, (sides != sides[0]).astype(int)


@pytest.mark.parametrize("build", [in_networkx, in_igraph])
@pytest.mark.parametrize(("directed", "joint"), [(True, 6), (False, 12)])
def test_parallel_edges_add_up_and_directions_are_averaged(build, directed, joint):
    network = read_network(build(EDGES, directed))
    assert (list(network.names), network.weight) == (["c", "a", "b"], "weight")
    assert network.weights.toarray().tolist() == [[0, joint, 0], [joint, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("convert", [nx.Graph, igraph.Graph.from_networkx])
@pytest.mark.parametrize(
    ("attributes", "weight"),
    [({"value": 3}, 3), ({"Weight": "3", "value": 5}, 3), ({"distance": 3, "year": 1999}, 1)],
)
def test_only_an_attribute_named_as_a_weight_is_one(convert, attributes, weight):
    graph = convert(nx.Graph([(0, 1, attributes), (1, 2, {})]))
    assert read_network(graph).weights.toarray()[1].tolist() == [weight, 0, 1]


@pytest.mark.parametrize("build", [in_networkx, in_igraph])
@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, "heavy"])
def test_a_bad_weight_is_refused_by_its_edge(build, weight):
    with pytest.raises(ValueError, match=f"from 'b' to 'c' has weight={weight!r}"):
        read_network(build([("a", "b", 1), ("b", "c", weight)], True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("estimator", [QuantumSpectralClustering, ClassicalSpectralClustering])
@pytest.mark.parametrize("convert", [nx.Graph, nx.MultiDiGraph, igraph.Graph.from_networkx])
def test_a_graph_needs_no_argument_and_labels_follow_its_nodes(estimator, convert):
    graph, sides = two_groups()
    model = estimator(2, random_state=0).fit(convert(graph))
    np.testing.assert_array_equal(model.labels_, sides)
    assert model.neighbor_search_ is None


def test_a_graph_is_scored_and_rehearsed_as_its_matrix_is():
    graph = nx.karate_club_graph()
    matrix = nx.to_numpy_array(graph)
    model = QuantumSpectralClustering(2, random_state=0)
    plain = QuantumSpectralClustering(2, affinity="precomputed", random_state=0)
    assert model.fit(graph).score(graph) == pytest.approx(plain.fit(matrix).score(matrix))
    assert len(model.dry_run(graph).circuits) == len(plain.dry_run(matrix).circuits)


def test_predict_knows_fitted_nodes_by_name_and_follows_edges_to_new_ones():
    graph, _ = two_groups()
    model = QuantumSpectralClustering(2, random_state=0).fit(graph)
    label = dict(zip(graph, model.labels_, strict=True))
    grown = nx.Graph([("far", "new"), ("new", "n11", {"weight": 2}), ("new", "n0")])
    assert model.predict(grown).tolist() == [label["n11"]] * 3 + [label["n0"]]
    grown.add_node("alone")
    with pytest.raises(ValueError, match="'alone'"):
        model.predict(grown)


def test_graphs_are_refused_where_they_have_no_meaning():
    graph, _ = two_groups()
    with pytest.raises(ValueError, match="no nodes"):
        QuantumSpectralClustering().fit(nx.Graph())
    with pytest.raises(ValueError, match="announces distances"):
        QuantumSpectralClustering(metric="precomputed").fit(graph)
    with pytest.raises(ValueError, match="fitted on points"):
        QuantumSpectralClustering(2).fit(np.arange(12.0).reshape(6, 2)).predict(graph)
