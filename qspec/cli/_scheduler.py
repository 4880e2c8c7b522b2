"""The Dask cluster that reads a large input: one of this machine, or one that the user names."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.util import find_spec
from typing import Any

from joblib import cpu_count

from qspec.cli._console import remark

_LOOPBACK = "127.0.0.1"


def has_dask() -> bool:
    """Whether Dask's cluster is installed."""
    return find_spec("distributed") is not None


def require_dask() -> None:
    """Refuse to go on without Dask."""
    if not has_dask():
        raise ImportError(
            "A folder, a large file with --sample-size, and --scheduler need Dask. Install it "
            "with: pip install 'quantum-spectral-clustering[dask]'"
        )


def connect(address: str | None, n_parts: int) -> AbstractContextManager[Any]:
    """Return a client that is Dask's default inside its block."""
    from distributed import Client

    if address is None:
        return local_cluster(min(cpu_count(), n_parts))
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or drop "
            "--scheduler to use this machine."
        ) from error
    if not client.nthreads():
        remark("note", f"Waiting for a worker to join {address}.")
    return client


@contextmanager
def local_cluster(n_workers: int, memory_limit: str = "auto") -> Iterator[Any]:
    """Start workers that only this machine can reach, and yield their client."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        memory_limit=memory_limit,
        host=_LOOPBACK,
        # Without a dashboard the scheduler still serves its health, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        # A task's error reaches the user as one line, which the workers' logs would bury.
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster) as client:
        yield client
