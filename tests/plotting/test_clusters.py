from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError

from qspec import QuantumSpectralClustering
from qspec.graph import Laplacian
from qspec.plotting import _clusters, _layout, _projection, plot_clusters, plot_density_matrix

POINTS, TRUTH = make_blobs(30, centers=[(0, 0), (20, 0), (0, 20)], random_state=0)


@pytest.fixture(scope="module")
def model():
    return QuantumSpectralClustering(
        3, affinity="nearest_neighbors", n_neighbors=4, device="qspec.spectral", random_state=0
    ).fit(POINTS)


def chained(labels):
    """A result whose graph is a path through all the points."""
    path = sparse.eye_array(len(labels), k=1)
    laplacian = Laplacian.from_affinity(path + path.T).matrix
    return SimpleNamespace(labels_=np.asarray(labels), laplacian_=laplacian)


def drawn(ax):
    """The positions of the points, and a number for the colour of each."""
    dots = ax.collections[0]
    colors = np.unique(dots.get_facecolors(), axis=0, return_inverse=True)[1]
    return np.asarray(dots.get_offsets()), colors


def groups(points, labels):
    return {frozenset(map(tuple, points[labels == label])) for label in set(labels)}


def test_points_are_coloured_by_cluster_over_the_edges_of_the_graph(model, ax):
    assert plot_clusters(model, POINTS, ax=ax) is ax
    assert groups(*drawn(ax)) == groups(POINTS, TRUTH)
    edges = np.argwhere(model.laplacian_.toarray() < 0)
    assert {frozenset(map(tuple, ends)) for ends in ax.collections[1].get_segments()} == {
        frozenset(map(tuple, ends)) for ends in POINTS[edges]
    }
    assert [text.get_text() for text in ax.texts] == ["0", "1", "2"]


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix, sparse.coo_array, pd.DataFrame])
@pytest.mark.parametrize("n_features", [2, 6])
def test_a_plane_of_points_keeps_its_distances(model, ax, container, n_features):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n_features, 2)))[0]
    plot_clusters(model, container(POINTS @ rotation.T), ax=ax)
    np.testing.assert_allclose(np.sort(pdist(drawn(ax)[0])), np.sort(pdist(POINTS)))
    assert ("principal component" in ax.get_xlabel()) == (n_features > 2)


@pytest.mark.parametrize("values", [POINTS[:, :1], POINTS[:, 0], pd.Series(POINTS[:, 0])])
def test_one_feature_gets_a_row_for_each_cluster(model, ax, values):
    positions, _ = drawn(plot_clusters(model, values, ax=ax))
    expected = zip(POINTS[:, 0], model.labels_, strict=True)
    assert {(x, round(y)) for x, y in positions} == set(expected)


def test_names_are_taken_from_the_data_and_written_as_they_are(model, ax):
    frame = pd.DataFrame(POINTS, columns=["cost $_^$", "age"])
    names = np.array(["$a_$", "b", None])[TRUTH]
    plot_clusters(model, frame, labels=names, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost $_^$", "age")
    assert {text.get_text() for text in ax.texts} == {"$a_$", "b", "None"}


def test_another_estimator_is_drawn_without_edges(ax):
    plot_clusters(KMeans(3, random_state=0).fit(POINTS), POINTS, annotate=False, ax=ax)
    assert groups(*drawn(ax)) == groups(POINTS, TRUTH)
    assert (len(ax.collections), len(ax.texts)) == (1, 0)


@pytest.mark.parametrize("sizes", [[1], [2], [1, 1], [200, 1, 30], [3] * 60, [400] + [1] * 40])
def test_without_coordinates_clusters_do_not_overlap(ax, sizes):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    positions, colors = drawn(plot_clusters(chained(labels), ax=ax))
    assert sorted(np.bincount(colors)) == sorted(sizes)
    distances = squareform(pdist(positions)) + np.diag(np.full(len(labels), np.inf))
    assert distances.min() > 1
    in_company = np.bincount(colors)[colors] > 1
    assert (colors[distances.argmin(axis=1)] == colors)[in_company].all()


def test_neighbours_in_the_graph_sit_near_each_other():
    line = sparse.eye_array(15, k=1)
    order = np.random.default_rng(0).permutation(225)
    lattice = sparse.kronsum(line + line.T, line + line.T).toarray()[np.ix_(order, order)]
    positions = _layout.discs(sparse.csr_array(lattice), np.zeros(225, dtype=int)).positions
    distances = squareform(pdist(positions))
    assert distances[lattice > 0].mean() < distances.mean() / 3


def test_a_precomputed_matrix_is_not_mistaken_for_coordinates(ax):
    weights = (TRUTH[:, None] == TRUTH).astype(float)
    model = QuantumSpectralClustering(3, affinity="precomputed", device="qspec.spectral")
    positions, _ = drawn(plot_clusters(model.fit(weights), weights, ax=ax))
    assert pdist(positions).min() > 1
    assert not ax.get_xlabel()


@pytest.mark.parametrize(
    "points", [np.ones((5, 4)), np.eye(2, 3), sparse.eye_array(2, 3), [[1] * 3]]
)
def test_degenerate_points_are_drawn(ax, points):
    n_points = np.shape(points)[0]
    positions, _ = drawn(plot_clusters(chained([0] * n_points), points, ax=ax))
    assert np.isfinite(positions).sum() == 2 * n_points


def test_a_large_graph_is_sampled_but_keeps_its_small_clusters(ax, monkeypatch):
    monkeypatch.setattr(_clusters, "_MAX_POINTS", 200)
    monkeypatch.setattr(_clusters, "_MAX_EDGES", 100)
    points = np.random.default_rng(0).random((5000, 2))
    _, colors = drawn(plot_clusters(chained([0] * 4997 + [1] * 3), points, ax=ax))
    assert min(np.bincount(colors)) == 3
    assert len(colors) < 300
    assert ax.texts[0].get_text() == f"{len(colors)} of 5,000 points and 100 of 4,999 edges drawn"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": POINTS[1:]}, "29 rows"),
        ({"X": POINTS * np.nan}, "NaN"),
        ({"X": POINTS, "labels": [0, 1]}, "each of the 30"),
        ({"X": POINTS, "feature_names": ["x"]}, "feature_names"),
    ],
)
def test_bad_input_is_refused(model, ax, arguments, message):
    with pytest.raises(ValueError, match=message):
        plot_clusters(model, ax=ax, **arguments)


def test_the_first_argument_must_be_a_fit():
    with pytest.raises(NotFittedError, match="Call fit"):
        plot_clusters(QuantumSpectralClustering(), POINTS)
    with pytest.raises(TypeError, match="fitted estimator"):
        plot_clusters(POINTS, TRUTH)


@pytest.mark.parametrize("form", [nx.Graph, nx.to_pandas_adjacency])
@pytest.mark.parametrize("passed", [False, True])
def test_the_nodes_of_a_small_network_are_named_where_they_stand(ax, form, passed):
    graph = nx.relabel_nodes(nx.barbell_graph(5, 0), lambda node: f"${node}_")
    model = QuantumSpectralClustering(2, affinity="precomputed").fit(form(graph))
    plot_clusters(model, form(graph) if passed else None, ax=ax)
    places = {text.get_text(): text.xy for text in ax.texts}
    drawn = {frozenset(map(tuple, line)) for line in ax.collections[1].get_segments()}
    assert drawn == {frozenset(tuple(places[end]) for end in edge) for edge in graph.edges}


@pytest.mark.parametrize(
    ("n_nodes", "annotate", "n_texts"), [(9, True, 9), (9, False, 0), (121, True, 0)]
)
def test_node_names_are_written_only_where_there_is_room(ax, n_nodes, annotate, n_texts):
    model = chained(np.zeros(n_nodes))
    plot_clusters(model, node_names=range(n_nodes), annotate=annotate, ax=ax)
    assert len(ax.texts) == n_texts
    with pytest.raises(ValueError, match="node_names has 2"):
        plot_clusters(model, node_names=["a", "b"], ax=ax)


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, np.ma.masked_invalid, list])
def test_a_gap_that_the_metric_allows_is_drawn_at_its_columns_mean(ax, form):
    model = SimpleNamespace(labels_=np.zeros(3), metric="nan_euclidean")
    plot_clusters(model, form([[0, 1], [np.nan, 2], [4, 3]]), ax=ax)
    assert sorted(ax.collections[0].get_offsets().tolist()) == [[0, 1], [2, 2], [4, 3]]


def strays(ax):
    """The share of the drawn points whose nearest point has another colour."""
    positions, colors = drawn(ax)
    distances = squareform(pdist(positions)) + np.diag(np.full(len(colors), np.inf))
    return np.mean(colors[distances.argmin(axis=1)] != colors)


def test_columns_are_drawn_on_the_scale_on_which_they_were_clustered(ax):
    rng, truth = np.random.default_rng(0), np.arange(90) % 3
    noise = rng.normal([5e4, 1e3], [1e4, 300], (90, 2))
    points = np.c_[noise, rng.normal(6 * np.eye(3)[truth], 0.4)]
    model = QuantumSpectralClustering(3, device="qspec.spectral", random_state=0).fit(points)
    assert strays(plot_clusters(model, points, ax=ax)) == 0
    ax.clear()
    # Other coordinates are none of the fit's business.
    assert "(100% of variance)" in plot_clusters(model, 2 * points, ax=ax).get_xlabel()


@pytest.mark.parametrize("container", [np.array, sparse.csr_array, lambda points: 1e200 * points])
def test_clusters_that_no_plane_shows_are_mapped(ax, container, monkeypatch):
    monkeypatch.setattr(_projection, "_MAPPED_POINTS", 120)
    truth = np.arange(200) % 10
    points = np.random.default_rng(0).normal(8 * np.eye(10)[truth])
    plot_clusters(SimpleNamespace(labels_=truth), container(points), ax=ax)
    assert ax.get_xlabel() == "t-SNE 1"
    assert strays(ax) < 0.02


def test_a_stored_zero_is_no_edge_that_was_left_out(ax):
    model = chained([0, 0, 1, 1])
    model.laplacian_.data[1] = 0
    plot_clusters(model, annotate=False, ax=ax)
    assert not ax.texts
    assert _clusters.edge_weights(model).data.all()


def test_known_classes_name_the_clusters_unless_other_labels_are_drawn(model, ax, monkeypatch):
    monkeypatch.setattr(model, "cluster_names_", ["$gold$", 0, None], raising=False)
    texts = plot_clusters(model, POINTS, ax=ax).texts
    assert [text.get_text() for text in texts] == ["$gold$", "class 0", "2"]
    ax.clear()
    texts = plot_clusters(model, POINTS, labels=TRUTH, ax=ax).texts
    assert [text.get_text() for text in texts] == ["0", "1", "2"]
    ax.clear()
    ticks = plot_density_matrix(model, ax=ax).get_yticklabels()
    assert {tick.get_text() for tick in ticks} == {"$gold$", "class 0", "2"}


def test_long_axis_titles_keep_the_part_that_differs(model, ax):
    names = [f"{'How much did you like it? ' * 5}({part})" for part in ("Q1", "Q2")]
    plot_clusters(model, POINTS, feature_names=names, ax=ax)
    assert (ax.get_xlabel()[-4:], ax.get_ylabel()[-4:]) == ("(Q1)", "(Q2)")
    assert len(ax.get_xlabel()) <= 48
