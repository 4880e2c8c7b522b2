"""The few lines on standard error that say what was read and what was found."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec._words import counted, listed, quoted
from qspec.cli._console import in_terms_of_flags, remark, say_field
from qspec.cli._features import Clustered
from qspec.io import Reading
from qspec.table import Feature, Pilot, Preparation

if TYPE_CHECKING:
    from qspec.report import Description, Records

_MOST_DESCRIBED = 20
# A column with ten times the spread of all the others together decides every distance.
_DOMINANT_VARIANCE = 100
_ROWS_FOR_VARIANCES = 2_000

# Under any other metric, a column's spread says little about its weight in the distance.
_PLAIN_METRICS = (
    "euclidean",
    "sqeuclidean",
    "l2",
    "l1",
    "manhattan",
    "cityblock",
    "chebyshev",
    "minkowski",
)


def describe_input(dataset: Clustered, counts: tuple[int, int] | None = None) -> None:
    """Say what is about to be clustered, before the wait for the fit.

    `counts` has the numbers of points and of rows, if `dataset` holds only some of them.
    """
    n_points, n_rows = counts or (dataset.data.shape[0], dataset.n_rows)
    if dataset.is_graph:
        joined = dataset.data != 0
        n_edges = (int((joined + joined.T).sum()) - int(joined.diagonal().sum())) // 2
        say_field("input", f"{counted(dataset.n_rows, 'node')}, {counted(n_edges, 'edge')}")
    else:
        rows = "" if n_points == n_rows else f", from {counted(n_rows, 'row')}"
        say_field("input", counted(n_points, "point") + rows)
    if dataset.columns:
        say_field("columns", _columns_in_words(dataset))
    if dataset.carried:
        say_field("not used", listed(dataset.carried, 20))
    if dataset.weights:
        say_field("weights", dataset.weights)
    if dataset.is_graph and _is_featureless(dataset, n_edges):
        remark(
            "warning",
            "Every two nodes are joined alike, so the graph has no clusters. If the file lists "
            "distances, keep only the near pairs, or turn the distances into similarities.",
        )


def _columns_in_words(dataset: Clustered) -> str:
    features = dataset.schema.features if dataset.schema else ()
    return listed(list(map(_feature_in_words, features)) or dataset.columns, 20)


def _feature_in_words(feature: Feature) -> str:
    detail = {
        "number": feature.unit,
        "category": f"{feature.width} categories",
        "vector": f"a vector of {counted(feature.width, 'number')}",
    }.get(feature.kind, feature.kind)
    return f"{feature.name} ({detail})" if detail else feature.name


def describe_graph(dataset: Clustered, reading: Reading, preparation: Preparation | None) -> None:
    """Say what was done to which column, and name the graph as `--affinity` does."""
    for line in preparation.summary if preparation else ():
        say_field("prepared", line)
    say_field("graph", "precomputed" if dataset.is_graph else reading.affinity)
    is_plain = (
        preparation is not None and preparation.scaling is None and dataset.schema is not None
    )
    if is_plain and reading.metric in _PLAIN_METRICS and (name := _dominant(dataset, preparation)):
        remark(
            "warning",
            f"The column {quoted(name)} varies far more than the others, so it all but decides "
            "the clusters. If the columns have different units, pass --standardize.",
        )


def _dominant(dataset: Clustered, preparation: Any) -> str | None:
    """Return the name of a feature that all but decides the distances, if one does."""
    if sparse.issparse(dataset.data) or preparation.schema.has_vectors:
        return None
    rows = Pilot.of(len(dataset.data), _ROWS_FOR_VARIANCES).among(dataset.data)
    rows = preparation.apply(rows).astype(float)
    variances = (rows / (np.abs(rows).max() or 1)).var(axis=0)
    largest = int(variances.argmax())
    rest = np.delete(variances, largest).sum()
    return dataset.columns[largest] if variances[largest] > _DOMINANT_VARIANCE * rest > 0 else None


def description_of(
    model: Any,
    records: Records,
    dataset: Clustered,
    reading: Reading,
    n_skipped: int,
    warned: list[str],
    stability: Floats | None,
) -> Description:
    """Describe a fit, with all that was noted of its file and warned of."""
    # Imported late, so that the command speaks before it waits for PennyLane.
    from qspec.report import Description, Origin, Subject

    origin = Origin(
        title="" if reading.file == "-" else Path(reading.file).name,
        n_skipped=n_skipped,
        notes=[text for kind, text in dataset.notes if kind == "note"],
        warnings=[*(text for kind, text in dataset.notes if kind == "warning"), *warned],
        wording=in_terms_of_flags,
    )
    return Description(replace(Subject.of_fit(model, records, origin), stability=stability))


def describe_fit(model: Any, seconds: float, description: Description | None = None) -> None:
    """Say what the fit found, and then what it took."""
    _describe_clusters(model, description)
    _describe_circuit(model, seconds)
    for warning in own_warnings(model):
        remark("warning", warning)


def _describe_clusters(model: Any, description: Description | None) -> None:
    sizes = [str(size) for size in np.bincount(model.labels_)]
    say_field("clusters", f"k = {model.n_clusters_}, of sizes {listed(sizes, 12)}")
    for heading, text in description.lines(_MOST_DESCRIBED) if description else ():
        say_field(heading, text)
    if description and model.n_clusters_ > _MOST_DESCRIBED:
        remark("note", f"Only the {_MOST_DESCRIBED} largest clusters are described here.")
    if others := model.evidence_.alternatives:
        say_field("other k", f"{listed(others)} would also be good; choose with --clusters")
    placed = model.placed_
    if model.sample_indices_ is not None:
        placed = placed[model.sample_indices_]
        n_others = len(model.labels_) - len(placed)
        say_field("sample", f"{len(placed):,} points fitted, and {n_others:,} labelled from them")
    if n_unplaced := int(np.count_nonzero(~placed)):
        rows = counted(n_unplaced, "node" if model.affinity == "precomputed" else "point")
        say_field(
            "unplaced",
            f"{rows} not placed by the circuit, but by neighbours or in the largest cluster",
        )


def _describe_circuit(model: Any, seconds: float) -> None:
    regularized = " and regularized" if model.regularization_ else ""
    say_field("laplacian", f"{model.laplacian_form_}{regularized}, with a {model.window_} window")
    say_field("threshold", f"{model.threshold_:.4g}, with a count of {model.count_:.2f} below it")
    qubits = f"with {model.phase_qubits_} for the phase"
    if model.node_encoding == "one_hot":
        qubits = f"one for each node, with {counted(model.fitted_.circuit.n_powers, 'power')} of U"
    say_field("qubits", f"{model.n_qubits_}, {qubits}")
    say_field("device", model.device_)
    if model.shots:
        circuits = counted(model.usage_.total_circuits, "circuit")
        say_field("shots", f"{model.usage_.total_shots:,} sent, in {circuits}")
    error = f" +/- {model.objective_error_:.4f}" if model.objective_error_ else ""
    say_field("<M>", f"{model.objective_:.4f}{error}")
    say_field("time", f"{seconds:.1f} s")


def own_warnings(model: Any) -> list[str]:
    """Return what the command warns of beyond the library: one cluster looks like a result."""
    if model.n_clusters_ > 1:
        return []
    is_graph = model.affinity == "precomputed"
    if model.n_clusters == 1:
        cause, remedy = "--clusters 1 asks for that", "Drop the flag to have their number found"
    elif model.max_clusters == 1:
        cause, remedy = "--max-clusters 1 allows no more", "Raise it, or pass --clusters K"
    elif model.threshold is not None:
        cause = f"no more than one eigenvalue lies below --threshold {model.threshold:g}"
        remedy = "Raise it, or pass --clusters K in its place"
    elif model.node_encoding == "one_hot":
        cause, remedy = "the data are too few to show a gap", "Pass --clusters K"
    elif model.shots:
        cause = "with shots only the parts that no edge joins are counted, and there is one"
        remedy = "Pass --clusters K or --threshold X"
    elif not model.evidence_.trials:
        cause = "the data are too few, or too alike, to compare any partitions"
        remedy = "Check the input, or pass --clusters K"
    else:
        chance = "a random network" if is_graph else "one even cloud of points"
        cause = f"no partition was better than those of {chance}"
        closest = next(iter(model.evidence_.partitions), None)
        split = f"{closest} for the one that came closest" if closest else "K to split it anyway"
        remedy = f"Pass --clusters {split}, or " + (
            "check that heavier edges mean more alike"
            if is_graph
            else "leave out noisy columns with --columns, or try --standardize or another --metric"
        )
    return [f"Everything is in one cluster (k = 1), because {cause}. {remedy}."]


def _is_featureless(dataset: Clustered, n_edges: int) -> bool:
    """Whether an edge list joins every pair of its nodes, with one weight."""
    is_complete = n_edges == dataset.n_rows * (dataset.n_rows - 1) // 2 > 3
    return dataset.kind == "edges" and is_complete and not np.ptp(dataset.data.data)
