"""The few lines on standard error that say what was read and what was found."""

from typing import Any

import numpy as np

from qspec.cli._console import counted, listed, say_field
from qspec.cli.readers import Dataset


def describe_input(dataset: Dataset, standardized: bool) -> None:
    """Say what is about to be clustered, before the wait for the fit."""
    if dataset.is_graph:
        joined = dataset.data != 0
        n_edges = (int((joined + joined.T).sum()) - int(joined.diagonal().sum())) // 2
        say_field("input", f"{counted(len(dataset.cells), 'node')}, {counted(n_edges, 'edge')}")
    else:
        say_field("input", counted(len(dataset.cells), "point"))
    if dataset.columns:
        suffix = " (standardized)" if standardized else ""
        say_field("columns", listed(dataset.columns, 20) + suffix)
    if dataset.carried:
        say_field("not used", listed(dataset.carried, 20))


def describe_fit(model: Any, seconds: float) -> None:
    """Say what the fit found, and what it took."""
    sizes = [str(size) for size in np.bincount(model.labels_)]
    say_field("graph", model.affinity_)
    say_field("clusters", f"k = {model.n_clusters_}, of sizes {listed(sizes, 12)}")
    say_field("threshold", f"{model.threshold_:.4g}, with a count of {model.count_:.2f} below it")
    say_field("qubits", f"{model.n_qubits_}, with {model.phase_qubits_} for the phase")
    say_field("device", model.device_)
    if model.shots:
        circuits = counted(model.usage_.total_circuits, "circuit")
        say_field("shots", f"{model.usage_.total_shots:,} sent, in {circuits}")
    error = f" +/- {model.objective_error_:.4f}" if model.objective_error_ else ""
    say_field("<M>", f"{model.objective_:.4f}{error}")
    say_field("time", f"{seconds:.1f} s")
