"""Spreading array work over the cores that the linear algebra library is allowed to use."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from threading import current_thread
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")

_CACHED_ENTRIES = 2**18
_WORKER = "qspec-worker"
# How many threads BLAS had before `instead_of_blas`, or 0 outside it.
_taken_over = ContextVar("taken_over", default=0)


def n_threads() -> int:
    """Return how many threads BLAS may take. `OMP_NUM_THREADS` and joblib's workers limit that."""
    counts = (library["num_threads"] for library in _blas().info())
    return _taken_over.get() or int(min(counts, default=cpu_count()))


@contextmanager
def instead_of_blas() -> Iterator[None]:
    """Give the cores to `map_in_threads` alone, and hold BLAS to one.

    BLAS's threads spin for a while after each product. A loop that takes turns with them loses a
    quarter of its time to that.
    """
    if _taken_over.get() or (allowed := n_threads()) < 2:
        yield
        return
    token = _taken_over.set(allowed)
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _taken_over.reset(token)


def map_in_threads(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Apply a function that mostly releases the GIL to every job, keeping their order."""
    # A worker that waited for other workers could wait for ever.
    is_worker = current_thread().name.startswith(_WORKER)
    if len(jobs) < 2 or is_worker or (allowed := n_threads()) < 2:
        return [function(job) for job in jobs]
    with instead_of_blas():
        return list(_pool(allowed, os.getpid()).map(function, jobs))


def map_over_rows(function: Callable[[slice], Result], n_rows: int, width: int) -> list[Result]:
    """Apply a function to runs of rows, in threads. With `width` numbers a row, a run is cached."""
    size = max(_CACHED_ENTRIES // max(width, 1), 1)
    return map_in_threads(function, [slice(row, row + size) for row in range(0, n_rows, size)])


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Keep the threads, as fresh ones are slow to spread over the cores. A fork needs its own."""
    return ThreadPoolExecutor(size, _WORKER)


@cache
def _blas() -> ThreadpoolController:
    # Finding the loaded libraries takes as long as a small search.
    return ThreadpoolController().select(user_api="blas")
