import numpy as np
import pytest

import speed
from _planted import planted_network, planted_vectors


def test_the_planted_network_is_as_described():
    weights, communities = planted_network(20_000, seed=0)
    edges, degrees = weights.tocoo(), weights.sum(axis=1)
    assert (weights != weights.T).nnz == 0
    assert degrees.mean() == pytest.approx(16, rel=0.06)
    assert degrees.max() > 300
    # One random edge in twenty falls inside a community all the same.
    between = np.mean(communities[edges.row] != communities[edges.col])
    assert between == pytest.approx(0.25 * 19 / 20, abs=0.015)


def test_ratios_are_to_the_peer_and_growth_is_from_the_first_size():
    figures = [("a", "peer", 4), ("a", "with-k", 1), ("b", "peer", 48), ("b", "with-k", 6)]
    rows = [
        {"race": "network", "data": data, "method": method, "seconds": seconds, "peak_mb": 2}
        for data, method, seconds in figures
    ]
    speed.compare(rows)
    assert [row["ratio"] for row in rows] == [1, 0.25, 1, 0.125]
    assert [row.get("growth") for row in rows] == [None, None, "12.0×, 1.0×", "6.0×, 1.0×"]


def test_without_a_peer_the_ratio_is_to_the_fit_without_k():
    rows = [
        {"race": "real", "data": "a", "method": method, "seconds": seconds}
        for method, seconds in [("with-k", 6), ("no-k", 2)]
    ]
    speed.compare(rows)
    assert [row["ratio"] for row in rows] == [3, 1]


def test_the_planted_vectors_have_length_1_and_lean_towards_their_group():
    vectors, groups = planted_vectors(12_000, seed=0)
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1, rtol=1e-5)
    cosines = vectors[1:] @ vectors[0]
    # Centres of length 1 and noise of length 4.5 leave 1 / (1 + 4.5²) in common.
    assert cosines[groups[1:] == groups[0]].mean() == pytest.approx(0.047, abs=0.025)
    assert cosines[groups[1:] != groups[0]].mean() == pytest.approx(0, abs=0.01)


def test_the_fastest_peer_is_the_yardstick_if_it_runs():
    rows = [
        {"race": "real", "data": "a", "method": method, "seconds": seconds}
        for method, seconds in [("peer", 8), ("no-k", 6), ("fastest", 2)]
    ]
    speed.compare(rows)
    assert [row["ratio"] for row in rows] == [4, 3, 1]


def test_a_size_is_compared_with_the_quickest_larger_one_of_its_kind():
    figures = [("star of 1", 6), ("star of 2", 8), ("star of 3", 2), ("dense of 1", 1)]
    rows = [
        {"race": "sizes", "data": data, "method": "no-k", "seconds": seconds}
        for data, seconds in figures
    ]
    speed.compare_sizes(rows)
    assert [row.get("over_larger") for row in rows] == [3, 4, None, None]
