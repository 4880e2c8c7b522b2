"""Spreading array work over the cores that the linear algebra library is allowed to use."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numpy as np
from joblib import cpu_count
from scipy import sparse
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")

_CACHED_ENTRIES = 2**18
# How many threads BLAS had before `instead_of_blas`, or 0 outside it.
_taken_over = ContextVar("taken_over", default=0)
# By process, since a fork may copy a lock that is taken.
_locks: dict[int, threading.Lock] = {}


def n_threads() -> int:
    """Return how many threads BLAS may take. `OMP_NUM_THREADS` and joblib's workers limit that."""
    if allowed := _taken_over.get():
        return allowed
    return int(min((each["num_threads"] for each in _blas().info()), default=cpu_count()))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Callers in several threads may come and go in any order.

    A library that is on one thread already is left alone. Another caller may be holding it, and
    whoever left last would restore that 1 for good.
    """
    with _locks.setdefault(os.getpid(), threading.Lock()):
        free = [each.filepath for each in _blas().lib_controllers if each.num_threads != 1]
        limit = _blas().select(filepath=free).limit(limits=1) if free else nullcontext()
    with limit:
        yield


@contextmanager
def instead_of_blas() -> Iterator[None]:
    """Give the cores to `map_in_threads` alone, and hold BLAS to one.

    BLAS's threads spin for a while after each product. A loop that takes turns with them loses a
    quarter of its time to that.
    """
    if _taken_over.get():
        yield
        return
    token = _taken_over.set(n_threads())
    try:
        with one_blas_thread():
            yield
    finally:
        _taken_over.reset(token)


def map_in_threads(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Apply a function that mostly releases the GIL to every job, keeping their order.

    The caller takes jobs too. Waking it after each one would cost as much as a short job does.
    """
    if len(jobs) < 2 or (allowed := n_threads()) < 2:
        return [function(job) for job in jobs]
    waiting = deque(enumerate(jobs))
    results: dict[int, Result] = {}

    def work() -> None:
        try:
            while (job := _next_of(waiting)) is not None:
                results[job[0]] = function(job[1])
        finally:
            waiting.clear()

    with instead_of_blas():
        pool = _pool(allowed - 1, os.getpid())
        helpers = [pool.submit(work) for _ in range(min(allowed, len(jobs)) - 1)]
        try:
            work()
        finally:
            # A helper that never started may be queued behind this very call.
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
    return [results[place] for place in range(len(jobs))]


def _next_of(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def map_over_rows(function: Callable[[slice], Result], n_rows: int, width: int) -> list[Result]:
    """Apply a function to runs of rows, in threads. With `width` numbers a row, a run is cached."""
    size = max(_CACHED_ENTRIES // max(width, 1), 1)
    return map_in_threads(function, [slice(row, row + size) for row in range(0, n_rows, size)])


def map_over_edges(function: Callable[..., Result], matrix: sparse.csr_array) -> list[Result]:
    """Apply a function to runs of stored entries: their rows, their columns, and a view of them."""

    def of_run(rows: slice) -> Result:
        borders = matrix.indptr[rows.start : rows.stop + 1]
        starts = np.arange(rows.start, rows.start + len(borders) - 1).repeat(np.diff(borders))
        entries = slice(borders[0], borders[-1])
        return function(starts, matrix.indices[entries], matrix.data[entries])

    return map_over_rows(of_run, matrix.shape[0], matrix.nnz // matrix.shape[0])


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Keep the threads, as fresh ones are slow to spread over the cores. A fork needs its own."""
    return ThreadPoolExecutor(size, "qspec-worker")


@cache
def _blas() -> ThreadpoolController:
    # Finding the loaded libraries takes as long as a small search.
    return ThreadpoolController().select(user_api="blas")
