"""Where cases run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from _harness._store import EXPERIMENTS, Row


def run_unordered(
    measure: Callable[..., Any], calls: dict[str, Row], jobs: int, scheduler: str | None
) -> Generator[tuple[str, Any], None, None]:
    """Yield the key and the result of each call as soon as it finishes."""
    if not calls:
        return

    def keyed(key: str, arguments: Row) -> tuple[str, Any]:
        try:
            return key, measure(**arguments)
        except Exception as error:
            error.add_note(f"In the case {arguments}")
            raise

    if scheduler:
        yield from _on_cluster(keyed, calls, scheduler)
    else:
        # Batching would hold finished cases back, where an interruption loses them.
        parallel = Parallel(jobs, batch_size=1, return_as="generator_unordered")
        yield from parallel(delayed(keyed)(*call) for call in calls.items())


def _on_cluster(function: Callable[..., Any], calls: dict[str, Row], address: str) -> Iterator[Any]:
    # Not joblib's Dask backend: that runs the cases here if the cluster has only one thread so
    # far, and never hears back from a case that keeps killing its worker.
    try:
        import cloudpickle
        from dask.utils import SerializableLock
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise SystemExit(
            "--scheduler needs the dask extra of quantum-spectral-clustering. "
            "Run `pip install -e '.[dask]'` in the checkout."
        ) from None
    # PennyLane records circuits in global state, so the threads of one worker take turns.
    turn = SerializableLock()

    def case(packed: bytes) -> Any:
        with turn:
            function, call = cloudpickle.loads(packed)
            return function(*call)

    # As bytes, a case is opaque to the scheduler, which therefore needs no qspec.
    packed = _with_their_code([(function, call) for call in calls.items()])
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SystemExit(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}.", file=sys.stderr)
        futures = dict(zip(client.map(case, packed, pure=False), calls.values(), strict=True))
        lost = []
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except KilledWorker:
                lost.append(futures[future])
    if lost:
        raise SystemExit(
            f"Every worker died that tried these cases, perhaps for lack of memory: {lost}. "
            "The other cases are kept."
        )


def _with_their_code(values: list[Any]) -> list[bytes]:
    """Pickle values with the code they use from this folder, which workers cannot import."""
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
        return [cloudpickle.dumps(value) for value in values]
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
