"""How far the search for k goes."""

import numpy as np
import pytest
from sklearn.datasets import load_digits, make_blobs
from sklearn.preprocessing import normalize

from qspec import ClusteringWarning, _limits
from qspec.selection import _constants, _select
from qspec.selection._mixture import Mixture
from tests.selection.test_networks import fit as fit_network
from tests.selection.test_networks import planted
from tests.selection.test_selection import agreement, fit


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(_constants, "MANY_POINTS", 100)


def tried(model):
    return sorted(trial.n_clusters for trial in model.evidence_.trials)


def embeddings(n_rows, n_classes, noise):
    rng, truth = np.random.default_rng(0), np.arange(n_rows) % n_classes
    rows = rng.normal(size=(n_classes, 64))[truth] + noise * rng.normal(size=(n_rows, 64))
    return normalize(rows), truth


def test_a_hundred_communities_are_found_behind_their_groups_and_the_search_then_ends():
    weights, truth = planted(2000, 100, degree=12, noise=0.2)
    model = fit_network(weights)
    assert agreement(model, truth) > 0.97
    assert max(tried(model)) == 160


def test_clear_communities_that_pass_for_a_lattice_are_found_too():
    weights, truth = planted(4000, 100, degree=10, noise=0.03)
    assert agreement(fit_network(weights), truth) > 0.97


def test_few_trials_are_spent_among_many_groups():
    model = fit_network(planted(3400, 170, degree=12, noise=0.2)[0], max_clusters=160)
    # A rising series would have 115.
    assert 115 not in tried(model)
    assert 160 in tried(model)


def test_a_random_network_is_not_searched_for_groups():
    model = fit_network(planted(1000, 1, degree=12)[0])
    assert model.n_clusters_ == 1
    assert max(tried(model)) <= 20


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("noise", [1.0, 1.05])
def test_classes_that_are_all_but_separate_are_not_left_in_a_heap(noise):
    points, truth = embeddings(3600, 120, noise)
    assert agreement(fit(points), truth) > 0.95


@pytest.mark.usefixtures("as_if_large")
def test_components_are_not_the_peak_while_more_clusters_come_off_for_nothing():
    points, truth = make_blobs(4000, 10, centers=100, cluster_std=1.5, random_state=0)
    assert agreement(fit(points), truth) > 0.95


@pytest.mark.usefixtures("as_if_large")
def test_no_trial_is_spent_on_the_end_of_a_range_that_cannot_win(monkeypatch):
    asked, trial = [], Mixture.trial
    monkeypatch.setattr(Mixture, "trial", lambda *given: asked.append(given[1]) or trial(*given))
    assert fit(embeddings(2000, 50, 0.8)[0]).n_clusters_ == 50
    assert max(asked) < 80


def test_the_search_ends_where_the_merit_falls_and_the_leak_soars():
    assert max(tried(fit(load_digits(n_class=8).data))) <= 20


@pytest.mark.usefixtures("as_if_large")
def test_one_narrow_gap_at_the_end_of_a_range_does_not_prolong_the_search():
    assert max(tried(fit(load_digits(n_class=6).data))) <= 20


@pytest.mark.usefixtures("as_if_large")
def test_no_slow_trial_is_spent_on_a_k_that_cannot_win():
    assert [k for k in tried(fit(embeddings(2700, 90, 1.0)[0])) if k > 80] == [90]


def test_one_clear_partition_spares_the_search_its_further_tests(monkeypatch):
    tested, test = [], _select.against_clouds

    def counted(mixture, partition, points):
        tested.append(partition.n_clusters)
        return test(mixture, partition, points)

    monkeypatch.setattr(_select, "against_clouds", counted)
    assert fit(embeddings(1200, 60, 1.2)[0]).n_clusters_ == 60
    assert len(tested) <= 2


def test_the_search_ends_with_a_warning_where_the_eigenvectors_would_not_fit(monkeypatch):
    monkeypatch.setattr(_limits, "_MAX_VECTOR_ENTRIES", 100 * 4500)
    weights, _ = planted(4500, 75, degree=12, noise=0.2)
    with pytest.warns(ClusteringWarning, match="On 4,500 rows, .* no more than 50"):
        assert fit_network(weights).n_clusters_ <= 50
