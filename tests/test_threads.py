import multiprocessing
import sys
import threading

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from qspec import _threads


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, user_api="blas"):
        yield


def blas_threads():
    return {each["num_threads"] for each in _threads._blas().info()}


def doubled(numbers):
    return _threads.map_in_threads(lambda number: 2 * number, numbers)


def test_jobs_that_have_jobs_of_their_own_finish_in_order():
    assert _threads.map_in_threads(doubled, [[1, 2], [3, 4], [5, 6]]) == [[2, 4], [6, 8], [10, 12]]


def test_the_caller_works_beside_a_helper_and_gets_its_error():
    caller, both = threading.get_ident(), threading.Barrier(2, timeout=60)

    def job(_):
        both.wait()
        if threading.get_ident() != caller:
            raise KeyError("in the helper")

    with pytest.raises(KeyError, match="in the helper"):
        _threads.map_in_threads(job, [0, 1])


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


@pytest.mark.parametrize("density", [0, 0.002, 0.9])
def test_runs_cover_every_edge_once(density):
    matrix = sparse.random_array((900, 900), density=density, format="csr", rng=0)
    runs = _threads.map_over_edges(lambda *run: np.array(run), matrix)
    assert (len(runs) > 1) == (density > 0.5)
    edges = matrix.tocoo()
    np.testing.assert_array_equal(np.hstack(runs), [edges.row, edges.col, edges.data])


def test_blas_lends_its_threads_and_has_them_back_after_an_error():
    with _threads.instead_of_blas():
        assert (blas_threads(), _threads.n_threads()) == ({1}, 2)
    with pytest.raises(ZeroDivisionError):
        _threads.map_in_threads(lambda number: 1 / number, [1, 0])
    assert blas_threads() == {2}


def test_blas_has_its_threads_back_when_the_first_caller_leaves_before_the_second():
    has_entered, may_leave = threading.Event(), threading.Event()

    def second():
        with _threads.one_blas_thread():
            has_entered.set()
            may_leave.wait(60)

    other = threading.Thread(target=second)
    with _threads.instead_of_blas():
        other.start()
        assert has_entered.wait(60)
    may_leave.set()
    other.join()
    assert blas_threads() == {2}
