import networkx as nx
import pytest

from _planted import planted_network
from qspec import QuantumSpectralClustering


@pytest.mark.parametrize("graph", [nx.star_graph(599), nx.complete_graph(200)], ids=str)
def test_a_small_network_whose_levels_follow_no_edges_gets_no_trial(graph):
    model = QuantumSpectralClustering(random_state=0).fit(graph)
    assert (model.n_clusters_, model.evidence_.trials) == (1, ())


def test_many_clear_communities_are_found_in_a_few_trials():
    model = QuantumSpectralClustering(affinity="precomputed", random_state=0)
    model.fit(planted_network(6000, 0, 60)[0])
    assert model.n_clusters_ == 60
    assert len(model.evidence_.trials) <= 6
