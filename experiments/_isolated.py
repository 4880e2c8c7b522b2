"""Running one measurement in a process of its own, for its peak memory and a time cap."""

from __future__ import annotations

import multiprocessing
import resource
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def isolated(function: Callable[..., dict], *arguments: Any, cap: float | None = None) -> dict:
    """Return the function's row with "peak_mb" added.

    Raises:
        multiprocessing.TimeoutError: If it takes more than `cap` seconds. The process is ended.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        row = pool.apply_async(_with_peak, (function, arguments)).get(cap)
        pool.close()
        pool.join()
    return row


def _with_peak(function: Callable[..., dict], arguments: tuple) -> dict:
    row = function(*arguments)
    if sys.platform == "linux":
        # There getrusage would count what the parent held when it started this process.
        kilobytes = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    else:
        kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return {**row, "peak_mb": kilobytes // 1024}
