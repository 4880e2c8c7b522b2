"""Running one measurement in a process of its own, for its peak memory and a time cap."""

from __future__ import annotations

import multiprocessing
import resource
import sys
from collections.abc import Callable
from typing import Any


def isolated(function: Callable[..., dict], *arguments: Any, cap: float | None = None) -> dict:
    """Return the function's row with "peak_mb" added.

    Raises:
        multiprocessing.TimeoutError: If it takes more than `cap` seconds. The process is ended.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_with_peak, (function, arguments)).get(cap)


def _with_peak(function: Callable[..., dict], arguments: tuple) -> dict:
    row = function(*arguments)
    # macOS counts bytes, and Linux kilobytes.
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return {**row, "peak_mb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit)}
