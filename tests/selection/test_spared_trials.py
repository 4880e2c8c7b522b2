import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from _planted import planted_network
from qspec import QuantumSpectralClustering
from qspec.selection._survey import Survey

GRAPHS = [nx.star_graph(599), nx.complete_graph(200)]
GRAPHS += [nx.gnp_random_graph(size, 0.5, seed=0) for size in (100, 300, 1500)]


@pytest.mark.parametrize("graph", GRAPHS, ids=str)
def test_a_small_network_whose_levels_follow_no_edges_gets_no_trial(graph, monkeypatch):
    surveyed, up_to = set(), Survey.up_to
    monkeypatch.setattr(Survey, "up_to", lambda self, k: surveyed.add(self) or up_to(self, k))
    model = QuantumSpectralClustering(random_state=0).fit(graph)
    assert (model.n_clusters_, model.evidence_.trials) == (1, ())
    assert len(surveyed) == 1


def test_faint_blocks_in_a_dense_network_are_still_found():
    graph = nx.planted_partition_graph(2, 200, 0.6, 0.4, seed=0)
    labels = QuantumSpectralClustering(random_state=0).fit_predict(graph)
    assert adjusted_rand_score(np.arange(400) // 200, labels) > 0.95


def test_small_cliques_on_a_dense_core_are_not_ruled_out_as_noise():
    graph = nx.gnp_random_graph(120, 0.4, seed=0)
    for hook in range(3):
        graph = nx.disjoint_union(graph, nx.complete_graph(7))
        graph.add_edge(hook, len(graph) - 1)
    assert QuantumSpectralClustering(random_state=0).fit(graph).n_clusters_ == 4


def test_the_only_k_that_a_large_network_allows_is_clustered_once():
    model = QuantumSpectralClustering(affinity="precomputed", random_state=0)
    model.fit(planted_network(12_000, 0, 8)[0])
    assert model.n_clusters_ == 8
    assert [record.stage for record in model.usage_.circuits].count("state") == 1


def test_many_clear_communities_are_found_in_a_few_trials():
    model = QuantumSpectralClustering(affinity="precomputed", random_state=0)
    model.fit(planted_network(6000, 0, 60)[0])
    assert model.n_clusters_ == 60
    assert len(model.evidence_.trials) <= 6
