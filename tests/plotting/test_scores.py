from dataclasses import replace

import networkx as nx
import pytest

from qspec import QuantumSpectralClustering
from qspec.plotting import plot_scores


def test_the_score_of_each_k_is_drawn_with_the_choice_at_its_peak():
    model = QuantumSpectralClustering(random_state=0).fit(nx.ring_of_cliques(6, 5))
    runner_up = model.evidence_.trials[1].n_clusters
    model.evidence_ = replace(model.evidence_, alternatives=(runner_up,))
    tried, chosen, others = plot_scores(model).lines
    assert tried.get_xdata()[tried.get_ydata().argmax()] == 6
    assert list(chosen.get_xdata()) == [6]
    assert tuple(others.get_xdata()) == model.evidence_.alternatives


def test_a_fit_that_was_given_k_has_no_scores_to_draw():
    model = QuantumSpectralClustering(2).fit(nx.barbell_graph(4, 0))
    with pytest.raises(ValueError, match="Fit without n_clusters"):
        plot_scores(model)
