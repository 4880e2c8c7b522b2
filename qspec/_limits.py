"""The sizes that qspec refuses to go past."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from qspec._errors import RoomError

MAX_POINTS = 5_000_000
MAX_CLUSTERS = 1_000

# With 52 bits every threshold between two readings is still an exact double.
MAX_PHASE_QUBITS = 52

# How often one circuit with shots is repeated, at most, to narrow its error bar.
MAX_REPEATS = 100

# The share of ρ's trace that qspec.spectral may leave out without a warning.
TRUNCATION_TOLERANCE = 1e-3

# The most numbers that the eigenvectors of one graph may hold.
_MAX_VECTOR_ENTRIES = 2**28

# Less than this is never refused, which spares small circuits the look at free memory.
_ALWAYS_FITS = 2**27


def most_pairs(n_nodes: int) -> int:
    """Return the most eigenpairs that qspec.spectral finds for a graph too large to take whole."""
    return min(MAX_CLUSTERS + 24, _MAX_VECTOR_ENTRIES // n_nodes)


def require_memory(
    needed: int, subject: str, remedy: str, error: type[Exception] = RoomError
) -> None:
    """Raise `error` if `needed` bytes are more than is free."""
    if needed > _ALWAYS_FITS and needed > (free := _free_memory()):
        raise error(
            f"{subject} takes {needed / 2**30:,.1f} GiB of memory, but {free / 2**30:,.1f} GiB "
            f"are free. {remedy}"
        )


def _free_memory() -> int:
    import psutil

    free = psutil.virtual_memory().available
    # A container may be allowed less than its host has.
    with suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(free)
