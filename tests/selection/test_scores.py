import numpy as np
import pytest
from scipy import sparse

from qspec.selection._scores import (
    Stay,
    balance,
    is_clear,
    neck_score,
    normalized_cut,
    prominence,
    widest_gaps,
)
from qspec.spectrum import Levels
from tests.oracle import cliques, random_graph


def levels(*values):
    return Levels(np.maximum(values, 2.0**-40))


def test_no_gap_of_a_chain_is_clear_or_more_prominent_than_usual():
    chain = levels(*(1e-4 * np.arange(40) ** 2))
    assert not any(is_clear(chain, k, np.inf) for k in range(2, 40))
    assert max(prominence(chain, k) for k in range(2, 40)) < 1


def test_the_last_clear_gap_is_the_most_prominent():
    nested = levels(0, 0, 1e-6, 1e-6, 1e-6, 1e-6, 1e-3, 1.5e-3, 2e-3)
    assert max(range(2, 9), key=lambda k: prominence(nested, k)) == 6


def test_few_points_need_a_wider_gap_unless_they_are_as_good_as_components():
    assert is_clear(levels(0, 1e-3, 0.03), 2, 1000)
    assert not is_clear(levels(0, 1e-3, 0.03), 2, 20)
    assert is_clear(levels(0, 0, 0.03), 2, 4)


def test_a_gap_stands_out_from_the_gaps_below_it():
    assert widest_gaps(levels(0.08, 0.1, 0.101, 0.102, 0.2, 0.201, 0.202)) == [4]
    assert widest_gaps(levels(*np.linspace(0.08, 0.2, 20))) == []


def test_balance():
    assert balance(np.array([7, 7, 7])) == pytest.approx(1)
    assert balance(np.array([1, 100])) == pytest.approx(10 / 50.5)


@pytest.mark.parametrize("seed", range(6))
def test_the_walk_and_the_cut_follow_their_definitions(seed):
    weights = random_graph(seed)
    labels = np.arange(len(weights)) % 2
    degrees, same = weights.sum(axis=1), np.equal.outer(labels, labels)
    moves = weights / np.where(degrees > 0, degrees, 1)[:, None]
    start = degrees / degrees.sum()
    stay = Stay.of(sparse.csr_array(weights), labels)
    assert stay.one_move == pytest.approx(start @ (moves * same).sum(axis=1))
    assert stay.walk == pytest.approx(start @ (moves @ moves @ moves * same).sum(axis=1))
    assert stay.at_random == pytest.approx(start @ same @ start)
    leaving = np.bincount(labels, (weights * ~same).sum(axis=1))
    expected = sum(
        out / all_ for out, all_ in zip(leaving, np.bincount(labels, degrees), strict=True) if all_
    )
    assert normalized_cut(sparse.csr_array(weights), labels) == pytest.approx(expected)


def test_the_surprise_of_separate_equal_clusters_is_the_logarithm_of_their_number():
    weights, labels = cliques(4, 4, 4)
    assert Stay.of(sparse.csr_array(weights), labels).surprise == pytest.approx(np.log(3))
    assert Stay.of(sparse.csr_array(weights), np.zeros(12, dtype=int)).surprise == 0


def test_a_flat_boundary_is_no_neck_and_a_weak_link_is_one():
    links, labels = np.ones(199), np.repeat([0, 1], 100)

    def score():
        weights = sparse.diags_array([links, links], offsets=[1, -1], format="csr")
        slowest = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights.toarray())[1][:, 1]
        return neck_score(weights, labels, np.c_[slowest, -slowest], np.full(2, 0.5))

    assert score() == 0
    links[99] = 1e-5
    assert score() == pytest.approx(0.5, abs=0.01)
