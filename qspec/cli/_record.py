"""The records that `--json` saves. Their formats are in docs/reference/flags.md."""

import json
import math
import platform
from collections import Counter
from dataclasses import asdict, is_dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np

from qspec import __version__
from qspec.cli._features import Clustered, missing_rule
from qspec.io import Reading

# Adding a key keeps the version. Removing one, or changing what it means, raises it.
RECORD_VERSION = 1

_PACKAGES = ("jax", "numpy", "optax", "pennylane", "scikit-learn", "scipy")
_RESULTS = (
    "n_clusters",
    "affinity",
    "neighbor_search",
    "laplacian_form",
    "regularization",
    "window",
    "taper_order",
    "threshold",
    "count",
    "phase_qubits",
    "n_qubits",
    "grover_iterations",
    "success_probability",
    "objective",
    "objective_error",
    "device",
)


def run_record(
    reading: Reading,
    dataset: Clustered,
    counts: tuple[int, int],
    model: Any,
    seconds: float,
    warnings: list[str],
    stability: np.ndarray | None,
) -> bytes:
    """Return the record of a fit as JSON. `counts` has the clustered rows, and all rows."""
    n_points, n_rows = counts
    sampled = model.sample_indices_
    record = {
        "input": {
            "options": replace(reading, missing=missing_rule(dataset.schema, reading)),
            "kind": dataset.kind,
            "n_points": n_points,
            "n_rows": n_rows,
            "columns": dataset.columns,
            "weights": dataset.weights,
        },
        "settings": model.get_params(deep=False),
        "seed": model.random_state,
        "result": {
            **{name: getattr(model, f"{name}_") for name in _RESULTS},
            "cluster_sizes": np.bincount(model.labels_).tolist(),
            "cluster_names": model.cluster_names_,
            "cluster_stability": None if stability is None else stability.tolist(),
            "other_n_clusters": model.evidence_.alternatives,
            "n_fitted": n_points if sampled is None else len(sampled),
            "n_unplaced": np.count_nonzero(~model.placed_),
            "circuits": model.usage_.total_circuits,
            "shots": model.usage_.total_shots,
            "stages": Counter(each.stage for each in model.usage_.circuits),
            "seconds": round(seconds, 3),
            "warnings": warnings,
        },
    }
    return _as_json("qspec-run", record)


def estimate_record(estimate: Any, physical: Any) -> bytes:
    """Return a `qspec.resources.Estimate` as JSON, with its `PhysicalCost` or None."""
    return _as_json("qspec-estimate", {"estimate": estimate, "physical": physical})


def _as_json(kind: str, content: dict[str, Any]) -> bytes:
    record = {"format": kind, "version": RECORD_VERSION, **content, "packages": _versions()}
    return (json.dumps(_plain(record), indent=2, allow_nan=False) + "\n").encode()


def _versions() -> dict[str, str]:
    plugins = metadata.entry_points(group="pennylane.plugins")
    names = {*_PACKAGES, *(plugin.dist.name for plugin in plugins if plugin.dist)}
    versions = {name.lower().replace("_", "-"): metadata.version(name) for name in names}
    versions |= {"python": platform.python_version(), "quantum-spectral-clustering": __version__}
    return dict(sorted(versions.items()))


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, np.generic):
        value = value.item()
    # JSON has no NaN and no infinity.
    return None if isinstance(value, float) and not math.isfinite(value) else value
