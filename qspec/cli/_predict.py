"""`qspec predict`: load a model, read new rows, label them, write."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qspec._notes import Note
from qspec._words import counted, listed, quoted
from qspec.cli._console import progress, remark, say_field
from qspec.cli._features import Clustered, read_file
from qspec.cli._output import check_destinations, check_table_format, is_graph_format, write_rows
from qspec.cli._parser import UsageError
from qspec.cli._scheduler import has_dask
from qspec.cli._settings import given_fields
from qspec.cli._sharded import is_sharded, opened_in_shards
from qspec.cli._summary import describe_input
from qspec.cli._whole import WholeInput
from qspec.graph import Network
from qspec.io import Reading, is_large
from qspec.predict import NeighborVote, Predictor
from qspec.saving import SavedModel, load
from qspec.table import Schema


@dataclass(frozen=True, eq=False)
class Labelled:
    """The new rows' results, under the names that a fit has for its own."""

    labels_: np.ndarray
    probabilities_: np.ndarray
    cluster_names_: list[Any] | None


def run(arguments: Namespace) -> None:
    """Label the file that the arguments name."""
    out: str = getattr(arguments, "out", "-")
    _check_paths(arguments, out)
    with progress(arguments, "loading the model"):
        model = load(arguments.model)
    reading = Reading(**given_fields(arguments, Reading))
    say_field("model", f"{arguments.model}, with {counted(model.n_clusters_, 'cluster')}")
    if model.predictor.reader.affinity == "precomputed":
        _label_nodes(arguments, model, reading, out)
        return
    if reading.edges:
        raise ValueError("The model was fitted on rows, and --edges reads a graph. Drop it.")
    predictor, fitted = _for_files(model.predictor, reading)
    reading = replace(
        reading,
        metric="nan_euclidean" if predictor.reader.metric == "nan_euclidean" else "euclidean",
        missing=reading.missing
        or ("skip" if predictor.reader.preparation.fills is None else "fill"),
    )
    assign = partial(predictor.assigned, with_probabilities="probabilities" in arguments)
    is_too_large = (
        has_dask() and not (reading.transpose or reading.array) and is_large(reading.file)
    )
    if is_sharded(arguments) or is_too_large:
        with opened_in_shards(arguments, reading, [out], fitted) as source:
            with progress(arguments, "labelling"):
                found = np.concatenate(source.fit_input.parts.apply(assign))
                _judge(predictor, source.dataset)
            _finish(arguments, source, model, found, out)
        return
    dataset = _read(arguments, reading, fitted)
    _describe(dataset)
    with progress(arguments, "labelling"):
        found = assign(dataset.data)
        _judge(predictor, dataset)
    _finish(arguments, WholeInput(dataset), model, found, out)


def _check_paths(arguments: Namespace, out: str) -> None:
    if arguments.model == "-":
        raise UsageError("MODEL must be a file. Only FILE can be standard input.")
    check_table_format(out)
    if is_graph_format(out):
        raise ValueError("qspec predict writes rows, and no graph. End --out in .csv or .tsv.")
    check_destinations(arguments.file, {"--out": out})
    if out != "-" and Path(out).exists() and Path(out).samefile(arguments.model):
        raise ValueError(f"--out {out} is the same file as the model. Choose another path.")


def _for_files(predictor: Predictor, reading: Reading) -> tuple[Predictor, Schema]:
    """Return a predictor for the matrix that a file is read as, and the columns that it needs."""
    reader, preparation = predictor.reader, predictor.reader.preparation
    if reading.missing == "fill" and preparation.fills is None:
        if predictor.ranges is None:
            raise ValueError(
                "The model was fitted on a sparse or square matrix, and has no medians to fill "
                "with. Drop --missing fill."
            )
        preparation = replace(preparation, fills=predictor.ranges.medians)
    # A row of distances or correlations has a column for each fitted row.
    schema, names = preparation.schema, tuple(map(str, reader.nodes or ()))
    if names != tuple(map(str, range(len(names)))):
        schema = replace(schema, names=names)
    return replace(predictor, reader=replace(reader, preparation=preparation, is_read=True)), schema


def _label_nodes(arguments: Namespace, model: SavedModel, reading: Reading, out: str) -> None:
    """Label the nodes of a graph that has some fitted ones."""
    if is_sharded(arguments):
        raise ValueError(
            "The model is of a network, which is read whole. Name one file, without --scheduler."
        )
    affinity = "bipartite" if model.settings_.get("affinity") == "bipartite" else "precomputed"
    dataset = _read(arguments, replace(reading, affinity=affinity), None)
    rule, weights = model.predictor.rule, sparse.csr_array(dataset.data, dtype=float)
    assert isinstance(rule, NeighborVote)
    weights = sparse.csr_array(weights / 2 + weights.T / 2)
    names: list[Any] = list(dataset.table.columns[0])
    if dataset.kind == "matrix" and rule.dataset.names is None and names[0] == "1":
        # Matrix Market counts from 1, and a matrix that was fitted in Python from 0.
        names = list(range(len(names))) if all(map(str.isdecimal, names)) else names
    is_fitted = rule.places_of(names) >= 0
    if not is_fitted.any():
        known = [quoted(str(name)) for name in (rule.dataset.names or range(len(rule.labels)))[:3]]
        raise ValueError(
            f"The input has none of the fitted nodes, such as {listed(known)}. New nodes follow "
            "their edges to those, so include such edges."
        )
    pieces = connected_components(weights, directed=False)[1]
    is_reached = np.isin(pieces, pieces[is_fitted])
    if apart := [quoted(str(names[node])) for node in np.flatnonzero(~is_reached)]:
        lost = f"No path leads from {counted(len(apart), 'node')} to a fitted one"
        if not reading.allows_missing:
            raise ValueError(f"{lost}: {listed(apart)}. Leave such nodes out, or fit again.")
        note = Note("warning", f"{lost}, so their cluster is empty: {listed(apart)}.")
        dataset = replace(dataset, complete=is_reached, notes=(*dataset.notes, note))
    _describe(dataset)
    say_field("new", counted(int((~is_fitted).sum()), "node"))
    kept = dataset.kept
    network = Network(weights[kept][:, kept], [names[node] for node in kept], None)
    found = model.predictor.assigned(network, "probabilities" in arguments)
    _finish(arguments, WholeInput(dataset), model, found, out)


def _read(arguments: Namespace, reading: Reading, fitted: Schema | None) -> Clustered:
    with progress(arguments, "reading"):
        return read_file(reading, fitted)


def _describe(dataset: Clustered) -> None:
    for note in dataset.notes:
        remark(*note)
    describe_input(dataset)


def _judge(predictor: Predictor, dataset: Clustered) -> None:
    """Say how the rows differ from the fitted ones."""
    schema = dataset.schema
    assert schema is not None
    for own, span in zip(schema.features, schema.spans, strict=True):
        if own.categories and len(rows := np.flatnonzero(~dataset.data[:, span].any(axis=1))):
            cell = dataset.table.columns[own.position][int(dataset.kept[rows[0]])]
            remark(
                "note",
                f"The column {quoted(own.name)} has categories that the model does not know, such "
                f"as {quoted(cell)}. They count as unlike every known one.",
            )
    if doubt := predictor.doubt(dataset.data):
        remark("warning", doubt)


def _finish(
    arguments: Namespace, source: Any, model: SavedModel, found: np.ndarray, out: str
) -> None:
    sizes = np.bincount(found["label"], minlength=model.n_clusters_)
    say_field("clusters", f"of sizes {listed(sizes.tolist(), 12)}")
    labelled = Labelled(found["label"], found["probability"], model.cluster_names_)
    if closed := write_rows(arguments, source, labelled, out):
        raise closed
