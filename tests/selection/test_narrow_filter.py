"""A given k that counts tiny classes, and the measures that choose the filter for it."""

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import entropy
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import mutual_info_score

from qspec.selection._flow import block_likelihood, map_saving
from qspec.selection._mixture import Mixture
from tests.selection.test_selection import agreement, fit

ZIPF = make_blobs([max(150 // rank, 3) for rank in range(1, 31)], 20, cluster_std=4, random_state=0)


@pytest.fixture
def trials(monkeypatch):
    """For each trial, whether its filters were narrow."""
    seen, trial = [], Mixture.trial

    def spy(mixture, k, narrow=False):
        seen.append(narrow)
        return trial(mixture, k, narrow)

    monkeypatch.setattr(Mixture, "trial", spy)
    return seen


def test_tiny_classes_do_not_make_the_fit_cut_up_large_ones():
    points, truth = ZIPF
    model = fit(points, 30)
    assert (model.n_clusters_, len(set(model.labels_))) == (30, 30)
    assert model.count_ < 15
    assert agreement(model, truth) > 0.85


def test_a_network_takes_the_narrow_filter_if_a_block_model_fits_better():
    """The map equation would keep the usual filter here, which scores 0.67."""
    truth = np.repeat(np.arange(20), [200 // rank + 2 for rank in range(1, 21)])
    inside = (truth == truth[:, None]) * np.minimum(8 / np.bincount(truth)[truth], 0.3)
    edges = np.triu(np.random.default_rng(0).random(inside.shape) < inside + 3 / len(truth), 1)
    model = fit(1.0 * (edges | edges.T), 20, affinity="precomputed")
    assert model.count_ < 12
    assert agreement(model, truth) > 0.69


def test_classes_of_one_size_keep_their_k_levels(trials):
    points, truth = load_digits(return_X_y=True)
    model = fit(points, 10)
    assert trials[:2] == [False, True]
    assert model.count_ > 8
    assert agreement(model, truth) > 0.75


def test_a_gap_after_k_levels_spares_the_trials(trials):
    fit(make_blobs(400, 6, centers=6, cluster_std=2.5, random_state=0)[0], 6)
    assert True not in trials


def test_the_copies_without_clusters_get_the_filter_that_the_data_got(trials):
    assert fit(ZIPF[0], 30).evidence_.beats_chance
    assert set(trials[2:]) == {True}


def test_a_narrow_filter_passes_every_separate_piece(recwarn):
    points, truth = make_blobs(600, 8, centers=30 * np.eye(6, 8), random_state=0)
    model = fit(points, 9)
    assert mutual_info_score(truth, model.labels_) == pytest.approx(np.log(6))
    assert not [each for each in recwarn if "components" in str(each.message)]


def random_case(seed):
    rng = np.random.default_rng(seed)
    edges = np.triu(rng.integers(3, size=(12, 12)), 1)
    return edges + edges.T, rng.permutation(np.arange(12) % 4)


@pytest.mark.parametrize("seed", range(3))
def test_the_block_likelihood_is_the_information_between_the_ends_of_an_edge(seed):
    edges, labels = random_case(seed)
    starts, ends = (labels[each].repeat(edges[edges > 0]) for each in edges.nonzero())
    expected = mutual_info_score(starts, ends)
    assert block_likelihood(sparse.csr_array(edges), labels) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_map_equation_compares_two_levels_of_codes_with_one(seed):
    edges, labels = random_case(seed)
    moves = edges / edges.sum()
    visits = moves.sum(axis=1)
    exits = [moves[labels == each][:, labels != each].sum() for each in range(4)]
    books = [exits, *([exits[each], *visits[labels == each]] for each in range(4))]
    expected = entropy(visits) - sum(sum(book) * entropy(book) for book in books)
    assert map_saving(sparse.csr_array(edges), labels) == pytest.approx(expected)
