"""Where cases run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, parallel_config

from _harness._store import EXPERIMENTS, Row


def run_unordered(
    measure: Callable[..., Any], calls: dict[str, Row], jobs: int, scheduler: str | None
) -> Generator[tuple[str, Any], None, None]:
    """Yield the key and the result of each call as soon as it finishes."""
    if not calls:
        return

    # A nested function cannot be pickled by name, so workers need not be able to import it.
    def keyed(key: str, arguments: Row) -> tuple[str, Any]:
        try:
            return key, measure(**arguments)
        except Exception as error:
            error.add_note(f"In the case {arguments}")
            raise

    with _cluster(scheduler) if scheduler else nullcontext():
        # Batching would hold finished cases back, where an interruption loses them.
        parallel = Parallel(
            -1 if scheduler else jobs, batch_size=1, return_as="generator_unordered"
        )
        yield from parallel(delayed(keyed)(key, arguments) for key, arguments in calls.items())


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError:
        raise SystemExit(
            "--scheduler needs the dask extra of quantum-spectral-clustering. "
            "Run `pip install -e '.[dask]'` in the checkout."
        ) from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise SystemExit(f"No Dask scheduler answers at {address}: {error}") from None
    with client, _sent_by_value(), parallel_config(backend="dask"):
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}.", file=sys.stderr)
            client.wait_for_workers(1)
        yield


@contextmanager
def _sent_by_value() -> Iterator[None]:
    """Send the code of this folder's modules with each case, since workers have only qspec."""
    import cloudpickle

    modules = [
        module
        for name, module in list(sys.modules.items())
        if (file := getattr(module, "__dict__", {}).get("__file__"))
        and name == module.__name__
        and Path(file).resolve().is_relative_to(EXPERIMENTS)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
