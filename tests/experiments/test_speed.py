import numpy as np
import pytest

import speed
from _planted import planted_network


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
