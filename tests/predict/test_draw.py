"""Which rows a sample takes."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs, make_moons

from qspec import QuantumSpectralClustering, _limits
from qspec._input import Intake, read_input
from qspec.predict import _draw


def drawn(data, size, seed=0):
    intake = Intake("auto", "euclidean", "auto", sample_size=size, is_normalized=True)
    sample = read_input(data, intake, np.random.default_rng(seed)).sample
    return sample and sample.indices


def with_a_small_group(n_columns, n_rows=100_000, n_small=12):
    """Return sorted blobs. The last has about one row in 10,000."""
    centers = np.zeros((3, n_columns))
    centers[1, ::2], centers[2, 1::2] = 12, 12
    sizes = [n_rows // 2, n_rows // 2, n_small]
    return make_blobs(sizes, centers=centers, shuffle=False, random_state=0)


@pytest.mark.parametrize(
    ("n_columns", "form"), [(2, np.asarray), (16, np.float32), (4, sparse.coo_matrix)]
)
def test_sorted_groups_keep_their_shares_and_a_small_one_is_taken_whole(n_columns, form):
    points, truth = with_a_small_group(n_columns)
    rows = drawn(form(points), 1_000)
    counts = np.bincount(truth[rows], minlength=3)
    assert len(np.unique(rows)) == 1_000
    assert counts[2] == 12
    assert abs(counts[0] - counts[1]) < 120


def test_a_small_group_stands_out_in_a_narrow_column():
    points, truth = with_a_small_group(2)
    assert np.count_nonzero(truth[drawn(points * [1e4, 1], 1_000)] == 2) == 12


def test_a_larger_group_gets_only_the_rows_that_it_needs():
    points, truth = with_a_small_group(2, n_small=400)
    assert np.count_nonzero(truth[drawn(points, 1_000)] == 2) == 50


@pytest.mark.parametrize("kind", ["moons", "heavy tails", "even"])
def test_tails_and_outliers_leave_the_sample_uniform(kind, monkeypatch):
    rng = np.random.default_rng(0)
    points = {
        "moons": make_moons(40_000, noise=0.1, random_state=0)[0],
        "heavy tails": rng.standard_t(2, (40_000, 5)),
        "even": rng.random((40_000, 3)),
    }[kind]
    rows = drawn(points, 1_000)
    monkeypatch.setattr(_draw, "_small_groups", lambda *_: [])
    assert len(np.setdiff1d(rows, drawn(points, 1_000))) <= 20


def test_many_small_groups_take_at_most_a_fifth_of_the_sample():
    centers = np.r_[[[0, 0]], 100 + 50 * np.indices((5, 5)).reshape(2, -1).T]
    points, truth = make_blobs([100_000, *[30] * 25], centers=centers, random_state=0)
    assert 150 < np.count_nonzero(truth[drawn(points, 1_000)]) < 220


def test_the_seed_decides_the_sample():
    points = np.random.default_rng(0).random((5_000, 2))
    assert np.array_equal(drawn(points, 200, seed=1), drawn(points, 200, seed=1))
    assert not np.array_equal(drawn(points, 200, seed=1), drawn(points, 200, seed=2))


def test_the_limit_on_rows_applies_to_the_sample():
    points = np.broadcast_to(np.float32(0), (5_000_001, 1))
    assert len(drawn(points, 50)) == 50
    with pytest.raises(ValueError, match=r"limit is 5,000,000\. Pass sample_size"):
        drawn(points, None)


def test_the_default_graph_in_many_columns_asks_for_more_memory(monkeypatch):
    monkeypatch.setattr(_limits, "_free_memory", lambda: 3 * 2**29)
    assert drawn(np.broadcast_to(0.0, (1_000_000, 2)), None) is None
    with pytest.raises(MemoryError, match="Pass sample_size"):
        drawn(np.broadcast_to(0.0, (1_000_000, 3)), None)


def test_a_fit_too_large_for_memory_is_refused_at_the_start(monkeypatch):
    monkeypatch.setattr(_limits, "_free_memory", lambda: 2**28)
    points = np.broadcast_to(0.0, (1_000_000, 2))
    with pytest.raises(MemoryError, match=r"1,000,000 rows.*Pass sample_size"):
        QuantumSpectralClustering().fit(points)
    with pytest.raises(MemoryError, match=r"500,000 rows.*Lower sample_size"):
        QuantumSpectralClustering(sample_size=500_000).fit(points)
