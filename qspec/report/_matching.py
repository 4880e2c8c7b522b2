"""Whether X holds the rows that were fitted or new ones, and their labels in either case."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Labels, as_dense
from qspec._warn import warn
from qspec.graph import Dataset, is_network, read_network
from qspec.predict import Reader, is_square, stratified_sample
from qspec.report._contrasts import ranks_within
from qspec.report._input import checked, records_of_graph, records_of_table
from qspec.report._records import Records, reader_of
from qspec.report._subject import Subject, least_sure, predictor_of, rows_to_read
from qspec.table import DaskParts, LocalParts, Parts, Pilot, headings, is_dask

_PROBED_ROWS, _PROBED_COLUMNS = 200, 20
# Within clusters, a rescaled column has a correlation of 1 with itself, and new rows one of 0.
_SAME_ORDER = 0.5
_DESCRIBED_ROWS, _FEWEST_PER_CLUSTER = 5_000, 40


def subject_of(model: Any, data: Any, new: bool | None, names: Sequence[str] | None) -> Subject:
    """Pair the rows of X with their labels. `new` and `names` are as `describe` takes them."""
    data = checked(data)
    is_saved = not hasattr(model, "fitted_")
    if is_saved and (new is False or data is None):
        raise ValueError(
            "A saved model has no fitted table to describe. Pass rows or a graph as X, without "
            "new=False, and predict labels them."
        )
    reader = (model.predictor if is_saved else model.fitted_).reader
    has_pairs = is_square(reader.affinity, reader.metric)
    n_rows = reader.preparation.schema.n_columns if is_saved else len(model.labels_)
    is_table = not (data is None or is_network(data) or (has_pairs and _is_pairs(data, n_rows)))
    if names is not None and not is_table:
        raise ValueError("feature_names names the columns of a matrix X of features. Drop it.")
    if is_network(data):
        return _of_graph(model, data, is_saved or new)
    if not (new or is_saved):
        return _of_fitted_or_new(model, data if is_table else None, new, names)
    if has_pairs or data is None:
        raise ValueError(
            "New rows must be rows of features for a model of points, or a graph for a network. A "
            "matrix of pairs has no columns to describe; label it with predict."
        )
    return _of_new_rows(model, data, _parts(data), names)


def _parts(data: Any) -> Parts:
    return DaskParts.of(data) if is_dask(data) else LocalParts(data)


def _of_fitted_or_new(model: Any, data: Any, new: bool | None, names: Any) -> Subject:
    """Take a table for the fitted rows, unless it plainly holds others and `new` leaves it open."""
    dataset, n_rows = model.fitted_.dataset, len(model.labels_)
    has_pairs = dataset.points is None or dataset.metric == "precomputed"
    nodes = reader_of(dataset.names or range(n_rows)) if has_pairs else None
    if data is None:
        if not has_pairs:
            raise ValueError("The model was fitted on points. Pass them as X, to be described.")
        return Subject.of_fit(model, Records(np.arange(n_rows), names=nodes))

    if len(data.shape) not in (1, 2):
        raise _other_rows(data.shape, n_rows)
    parts = _parts(data)
    shape = parts.n_rows, *data.shape[1:]
    if new is None and not has_pairs and parts.n_rows != n_rows:
        try:
            return _of_new_rows(model, data, parts, names)
        except ValueError as error:
            error.add_note(f"X was taken for new rows. {_other_rows(shape, n_rows)}")
            raise
    if parts.n_rows != n_rows:
        raise _other_rows(shape, n_rows)
    likeness = "unread" if has_pairs else _likeness(model, parts)
    if likeness == "unlike" and new is None:
        if dataset.columns.schema.names and headings(parts.take(np.arange(1))):
            return _of_new_rows(model, data, parts, names)
        warn(
            "X has the shape of the fitted data but other values, and is taken for another table "
            "of the same rows. Pass new=True if its rows are new, or else new=False."
        )
    records = _records(model.fitted_.reader, data, parts, names, lambda: rows_to_read(model))
    given = records.given if likeness == "equal" else None
    return Subject.of_fit(model, replace(records, names=nodes or records.names, given=given))


def _is_pairs(data: Any, n_rows: int) -> bool:
    is_condensed = len(data.shape) == 1 and data.shape[0] == n_rows * (n_rows - 1) // 2 != n_rows
    return is_condensed or tuple(data.shape) == (n_rows, n_rows)


def _other_rows(shape: tuple[int, ...], n_rows: int) -> ValueError:
    return ValueError(
        f"X has the shape {tuple(shape)}, but the model was fitted on {n_rows:,} rows. "
        "Pass a table of the same rows, in the same order, or new rows with the fitted columns."
    )


def _records(reader: Reader, data: Any, parts: Parts, names: Any, needed: Any) -> Records:
    """Return the records of X. Of rows on Dask, only those that are `needed()` are gathered."""
    rows = needed() if is_dask(data) else None
    held = data if rows is None else parts.take(rows)
    schema = None if is_square(reader.affinity, reader.metric) else reader.preparation.schema
    records = records_of_table(held, schema, names)
    records = replace(records, given=LocalParts(held).take)
    return records if rows is None else replace(records, numbers=rows).among(rows, parts.n_rows)


def _likeness(model: Any, parts: Parts) -> str:
    """Compare some rows with the fitted ones: "equal", "rescaled", "unlike", or "unread"."""
    dataset, reader = model.fitted_.dataset, model.fitted_.reader
    places = Pilot.of(len(dataset.groups), _PROBED_ROWS).rows
    rows = places if model.sample_indices_ is None else model.sample_indices_[places]
    fitted = dataset.points[dataset.groups[places]].astype(float)
    try:
        matrix = reader.unprepared(parts.take(rows))
        errors = abs(reader.prepared(matrix).astype(float) - fitted)
    except (ValueError, TypeError):
        return "unread"
    extent = np.nanmax(as_dense(fitted.max(axis=0) - fitted.min(axis=0)), initial=0)
    # Single precision rounds a row differently in another batch.
    if not (errors > 1e-4 * extent).sum():
        return "equal"
    fitted = reader.preparation.unwhitened(fitted)
    columns = np.argsort(-(fitted != 0).sum(axis=0), kind="stable")[:_PROBED_COLUMNS]
    pairs = zip(as_dense(matrix[:, columns]).T, as_dense(fitted[:, columns]).T, strict=True)
    labels = model.labels_[rows]
    ranks = [(ranks_within(given, labels), ranks_within(own, labels)) for given, own in pairs]
    orders = [abs(given @ own) for given, own in ranks if own.any()]
    return "rescaled" if orders and np.median(orders) > _SAME_ORDER else "unlike"


def _of_new_rows(model: Any, data: Any, parts: Parts, names: Sequence[str] | None) -> Subject:
    model, predictor = copy.copy(model), predictor_of(model)
    labels, reader = np.asarray(model.predict(data)), predictor.reader
    rows = stratified_sample(labels, _DESCRIBED_ROWS, _FEWEST_PER_CLUSTER)
    assign = partial(predictor.assigned, with_probabilities=True)
    firmness = cache(lambda: np.concatenate(parts.apply(assign))["probability"].astype(float))
    records = _records(reader, data, parts, names, lambda: np.union1d(rows, least_sure(firmness())))
    assert records.given is not None
    points = Dataset.of_points(reader(records.given(rows)), reader.metric)
    dataset = replace(points, columns=reader.preparation)
    return Subject(model, records, {model.n_clusters_: labels}, rows, dataset, firmness, True)


def _of_graph(model: Any, graph: Any, new: bool | None) -> Subject:
    reader = predictor_of(model).reader
    names: Sequence[Any] = reader.nodes or range(reader.preparation.schema.n_columns)
    is_igraph = hasattr(graph, "vs")
    is_fitted = len(graph.vs if is_igraph else graph) == len(names)
    if is_fitted and is_igraph and "name" in graph.vs.attributes():
        is_fitted = graph.vs["name"] == list(names)
    is_fitted = is_fitted and (is_igraph or all(name in graph for name in names))
    if reader.affinity != "precomputed" or (new is False and not is_fitted):
        raise ValueError("X is not the graph that the model was fitted on. Pass what was fitted.")
    if is_fitted and not new:
        return Subject.of_fit(model, records_of_graph(graph, names))
    model, network = copy.copy(model), read_network(graph)
    labels: Labels = model.predict(graph)
    return Subject(
        model=model,
        records=records_of_graph(graph, network.names),
        partitions={model.n_clusters_: labels},
        rows=np.arange(len(labels)),
        dataset=Dataset.of_graph(sparse.csr_array(network.weights), network.names),
        firmness=lambda: model.predict_proba(graph).max(axis=1),
        is_new=True,
    )
