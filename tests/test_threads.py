import multiprocessing
import sys

import numpy as np
import pytest

from qspec import _threads


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(_threads, "n_threads", lambda: 2)


def doubled(numbers):
    return _threads.map_in_threads(lambda number: 2 * number, numbers)


def test_jobs_that_have_jobs_of_their_own_finish_in_order():
    assert _threads.map_in_threads(doubled, [[1, 2], [3, 4], [5, 6]]) == [[2, 4], [6, 8], [10, 12]]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_does_not_wait_for_its_parents_threads():
    doubled([1, 2])
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(doubled, ([3, 4],)).get(60) == [6, 8]


@pytest.mark.parametrize("width", [0, 1000, 10**9])
def test_runs_cover_every_row_once(width):
    rows = np.arange(600)
    runs = _threads.map_over_rows(rows.__getitem__, len(rows), width)
    np.testing.assert_array_equal(np.concatenate(runs), rows)
