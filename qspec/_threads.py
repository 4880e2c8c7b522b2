"""Spreading array work over the cores that the linear algebra library is allowed to use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")


def map_in_threads(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Apply a function that mostly releases the GIL to every job, keeping their order.

    It takes as many threads as BLAS would, so `OMP_NUM_THREADS` and joblib's workers limit it.
    """
    allowed = min((library["num_threads"] for library in _blas().info()), default=cpu_count())
    if min(allowed, len(jobs)) < 2:
        return [function(job) for job in jobs]
    with _blas().limit(limits=1), ThreadPoolExecutor(allowed) as pool:
        return list(pool.map(function, jobs))


@cache
def _blas() -> ThreadpoolController:
    # Finding the loaded libraries takes as long as a small search.
    return ThreadpoolController().select(user_api="blas")
