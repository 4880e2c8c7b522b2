"""Networks as they are: hubs, leaves, isolated nodes, islands and wild weights."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_circles
from sklearn.feature_extraction.image import img_to_graph
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel

from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.selection import _constants, modularity
from qspec.selection._networks import _components
from tests.oracle import cliques

pytestmark = pytest.mark.filterwarnings("error::qspec.ClusteringWarning")

TRUTH = np.arange(180) % 3


def fit(graph, n_clusters=None, **options):
    options = {"device": "qspec.spectral", "random_state": 0, **options}
    return QuantumSpectralClustering(n_clusters, affinity="precomputed", **options).fit(graph)


def communities(*others, links=()):
    """Return three clear communities, then other graphs, with some edges added."""
    chances = np.where(TRUTH[:, None] == TRUTH, 0.2, 0.01)
    upper = np.triu(np.random.default_rng(0).random(chances.shape) < chances, 1)
    weights = sparse.block_diag([sparse.coo_array(m) for m in (upper + upper.T, *others)]).toarray()
    weights = weights.astype(float)
    for ends in links:
        weights[ends] = weights[ends[::-1]] = 1
    return weights


def reweighted(draw):
    upper = np.triu(communities() * draw(np.random.default_rng(1), (180, 180)))
    return upper + upper.T


def lone(size):
    return np.zeros((size, size))


AWKWARD = {
    "leaves": communities(lone(2), links=[(0, 180), (1, 181)]),
    "isolated nodes": communities(lone(200)),
    "a twig and a dangling clique": communities(
        nx.to_numpy_array(nx.path_graph(8)), cliques(3)[0], links=[(0, 180), (1, 188)]
    ),
    "a hub": communities(lone(1), links=[(node, 180) for node in range(0, 180, 2)]),
    "hundreds of pairs": communities(cliques(*[2] * 200)[0]),
    "dense islands": communities(cliques(*[3, 6, 12] * 20)[0]),
    "weights over twelve decades": reweighted(lambda rng, shape: 10 ** rng.uniform(-6, 6, shape)),
    "a unit for each community": reweighted(lambda rng, shape: 100.0 ** np.add.outer(TRUTH, TRUTH)),
}


@pytest.mark.parametrize("n_clusters", [3, None])
@pytest.mark.parametrize("name", AWKWARD)
def test_three_communities_are_found_whatever_else_the_network_holds(name, n_clusters):
    model = fit(AWKWARD[name], n_clusters)
    assert adjusted_rand_score(TRUTH, model.labels_[:180]) > 0.9


def test_a_few_dense_components_do_not_take_the_clusters_of_real_communities():
    weights = communities(cliques(2, 2)[0] * 400)
    assert adjusted_rand_score(TRUTH, fit(weights, 3).labels_[:180]) > 0.9


def test_nodes_that_the_circuit_cannot_place_are_flagged_and_follow_the_rule():
    twig = nx.to_numpy_array(nx.path_graph(30))
    model = fit(communities(twig, lone(3), links=[(1, 180)]), 3)
    assert model.placed_[:180].all()
    assert not model.placed_[210:].any()
    assert set(model.labels_[180:210]) == {model.labels_[1]}
    assert set(model.labels_[210:]) == {np.bincount(model.labels_).argmax()}
    assert not model.amplitudes_[~model.placed_].any()


def test_the_karate_club_splits_as_it_did():
    club = nx.karate_club_graph()
    truth = [club.nodes[node]["club"] for node in club]
    for n_clusters in (2, None):
        assert adjusted_rand_score(truth, fit(club, n_clusters).labels_) > 0.7


def test_many_small_communities_are_not_merged():
    assert fit(nx.ring_of_cliques(30, 5)).n_clusters_ == 30


def test_groups_of_communities_are_listed_as_another_scale():
    small = np.arange(240) % 8
    chances = np.where(small[:, None] % 2 == small % 2, 0.06, 0.003)
    chances[small[:, None] == small] = 0.6
    upper = np.triu(np.random.default_rng(0).random(chances.shape) < chances, 1)
    model = fit(1.0 * (upper + upper.T))
    assert {2, 8} <= {model.n_clusters_, *model.evidence_.alternatives}
    assert "Other good numbers" in str(model.evidence_)


def test_a_kernel_on_thin_shapes_is_not_regularised():
    points, truth = make_circles(300, noise=0.04, factor=0.5, random_state=0)
    model = fit(rbf_kernel(points, gamma=60))
    assert (adjusted_rand_score(truth, model.labels_), model.regularization_) == (1, 0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: nx.gnp_random_graph(120, 0.06, seed=seed),
        lambda seed: nx.barabasi_albert_graph(120, 1, seed=seed),
        lambda seed: nx.barabasi_albert_graph(120, 3, seed=seed),
    ],
    ids=["random", "tree", "attachment"],
)
def test_a_network_without_communities_is_one_cluster_and_warns_if_split(make, seed):
    model = fit(make(seed))
    assert (model.n_clusters_, model.evidence_.beats_chance) == (1, False)
    with pytest.warns(ClusteringWarning, match="no better than chance: random networks"):
        fit(make(seed), 3)


def with_cliques(main, *sizes):
    return nx.disjoint_union_all([main, *map(nx.complete_graph, sizes)])


@pytest.mark.parametrize("dust", [(), (2, 3)])
def test_a_network_of_k_components_is_divided_into_them(dust):
    model = fit(with_cliques(nx.gnp_random_graph(150, 0.1, seed=1), 9, 12, *dust), 3)
    assert model.labels_[:171].tolist() == [0] * 150 + [1] * 9 + [2] * 12
    assert model.evidence_.beats_chance


def test_a_random_cut_does_not_beat_chance_because_other_components_exist():
    graph = with_cliques(nx.gnp_random_graph(150, 0.1, seed=1), 9, 9, 9, 9)
    with pytest.warns(ClusteringWarning, match="no better than chance"):
        assert fit(graph, 3).evidence_.beats_chance is False


def test_separate_groups_are_clusters_of_their_own_within_the_bounds():
    graph = with_cliques(nx.Graph(communities()), 8, 11, 14, 22)
    truth = np.r_[TRUTH, np.repeat(range(3, 7), [8, 11, 14, 22])]
    model = fit(graph)
    assert adjusted_rand_score(truth, model.labels_) == 1
    assert not model.placed_[180:213].any()
    assert adjusted_rand_score(truth, fit(graph, 7).labels_) == 1
    assert fit(graph, max_clusters=3).n_clusters_ == 3


def test_a_large_random_network_does_not_beat_its_copies_by_a_hair():
    assert fit(nx.barabasi_albert_graph(1000, 2, seed=1), random_state=1).n_clusters_ == 1


def test_a_large_component_is_not_merged_with_another_for_having_few_edges():
    weights = communities(nx.to_numpy_array(nx.random_regular_graph(3, 24, seed=0)))
    labels = fit(weights).labels_
    assert not set(labels[180:]) & set(labels[:180])


def test_the_largest_of_many_fragments_do_not_take_the_clusters_of_communities():
    weights = communities(cliques(5, 6, *[2] * 20)[0])
    assert adjusted_rand_score(TRUTH, fit(weights, 3).labels_[:180]) > 0.9


@pytest.mark.parametrize("n_clusters", [3, None])
def test_a_full_matrix_of_similarities_is_not_taken_for_chance(n_clusters):
    noise = np.random.default_rng(0).normal(scale=0.03, size=(90, 90))
    weights = np.where(TRUTH[:90, None] == TRUTH[:90], 0.9, 0.75) + noise + noise.T
    model = fit(weights, n_clusters)
    assert (adjusted_rand_score(TRUTH[:90], model.labels_), model.evidence_.beats_chance) == (
        1,
        True,
    )
    assert fit(0.8 + noise + noise.T).n_clusters_ == 1


def test_a_pixel_graph_with_gentle_weights_is_cut_along_its_edges():
    regions = np.zeros((36, 36), dtype=int)
    regions[3:13, 4:15], regions[20:32, 22:31] = 1, 2
    graph = img_to_graph((regions > 0) + np.random.default_rng(0).normal(0, 0.1, regions.shape))
    graph.data = np.exp(-1.5 * graph.data / graph.data.std())
    assert adjusted_rand_score(regions.ravel(), fit(graph, 3).labels_) > 0.95


def test_a_large_network_takes_one_graph_and_no_copies(monkeypatch):
    monkeypatch.setattr(_constants, "MANY_POINTS", 100)
    model = fit(communities(), 3)
    assert (len(model.members_), model.evidence_.beats_chance) == (1, True)
    assert sum(record.stage == "state" for record in model.usage_.circuits) == 1


def planted(n_nodes, n_communities, degree=24, noise=0.1):
    rng, truth = np.random.default_rng(0), np.arange(n_nodes) % n_communities
    starts, ends = rng.integers(n_nodes, size=(2, n_nodes * degree // 2))
    at_home = rng.random(len(starts)) > noise
    ends = np.where(at_home, ends - truth[ends] + truth[starts], ends)
    half = sparse.csr_array((1.0 * (starts != ends), (starts, ends)), (n_nodes, n_nodes))
    return (half + half.T).sign(), truth


@pytest.mark.parametrize(("n_communities", "options"), [(4, {"noise": 0.2}), (16, {})])
def test_the_search_stops_where_the_bulk_of_a_large_network_begins(n_communities, options):
    model = fit(planted(12_000, n_communities, **options)[0])
    assert [trial.n_clusters for trial in model.evidence_.trials] == [n_communities]


def test_equal_levels_that_no_random_graph_has_do_not_end_the_search(monkeypatch):
    monkeypatch.setattr(_constants, "MANY_POINTS", 100)
    weights = np.kron(np.eye(60), np.ones((12, 12))) + 1e-3 * np.kron(np.ones((60, 60)), np.eye(12))
    assert fit(weights).n_clusters_ == 60


@pytest.mark.parametrize(("n_nodes", "n_communities"), [(1000, 25), (2000, 40)])
def test_many_clear_communities_are_not_taken_for_a_lattice(n_nodes, n_communities):
    weights, truth = planted(n_nodes, n_communities, degree=18, noise=0.2)
    assert adjusted_rand_score(truth, fit(weights).labels_) > 0.99


def test_many_communities_of_one_kind_are_not_taken_for_the_bulk():
    weights, truth = planted(12_000, 40, noise=0.2)
    assert adjusted_rand_score(truth, fit(weights).labels_) > 0.99


@pytest.mark.parametrize(
    ("name", "cause"), [("leaves", "hang on the rest"), ("isolated", "have no edges")]
)
def test_one_giant_cluster_in_the_papers_form_names_its_cause_and_the_remedy(name, cause):
    weights = AWKWARD["leaves"] if name == "leaves" else communities(lone(2))
    with pytest.warns(ClusteringWarning, match=f'180 of the 182.*{cause}.*laplacian="normalized"'):
        fit(weights, 3, laplacian="unnormalized", window="flat")


def test_a_cluster_swollen_by_nodes_without_edges_does_not_blame_the_real_communities():
    with pytest.warns(ClusteringWarning, match="208 of the 216 rows. But 200 of those have no"):
        fit(sparse.block_diag([cliques(8, 8)[0], lone(200)], format="csr"), 2)


@pytest.mark.parametrize("shots", [None, 2000])
@pytest.mark.parametrize("window", ["flat", "smooth"])
def test_a_threshold_below_every_regularised_eigenvalue_is_refused(window, shots):
    options = {"laplacian": "normalized", "window": window, "shots": shots}
    with pytest.raises(ValueError, match=r"No eigenvalue lies below threshold=0\.01"):
        fit(cliques(4, 4)[0], threshold=0.01, **options)
    assert fit(cliques(4, 4)[0], threshold=0.2, **options).n_clusters_ == 2


@pytest.mark.parametrize("mean_degree", [0, 0.5, 1.5, 20])
def test_the_search_from_a_hub_finds_the_components(mean_degree):
    graph = nx.gnp_random_graph(300, mean_degree / 300, seed=0)
    labels = _components(nx.to_scipy_sparse_array(graph, dtype=float))
    found = [np.flatnonzero(labels == label).tolist() for label in range(labels.max() + 1)]
    assert sorted(found) == sorted(map(sorted, nx.connected_components(graph)))


@pytest.mark.parametrize("k", [3, 257])
def test_modularity_is_networkxs(k):
    graph = nx.gnp_random_graph(600, 0.8, seed=0)
    expected = nx.community.modularity(graph, [range(first, 600, k) for first in range(k)])
    weights = nx.to_scipy_sparse_array(graph, dtype=float)
    assert modularity(weights, np.arange(600) % k) == pytest.approx(expected, abs=1e-12)
