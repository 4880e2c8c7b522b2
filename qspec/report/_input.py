"""From the X that `describe` is given to its records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pyarrow as pa
from scipy import sparse

from qspec._fitted import on_sample
from qspec.graph import is_network
from qspec.report._features import Features, Quantity, as_text
from qspec.report._records import Reader, Records, reader_of
from qspec.table import DaskParts, Feature, Pilot, Schema, Table, as_table, is_dask

# What a column holds is found from so many rows, if the fit has not seen it.
_PROBED_ROWS = 2_000


def read_records(model: Any, data: Any) -> Records:
    """Check that X has a row for each label, and return the means to read the fitted ones."""
    rows = model.sample_indices_
    if not is_dask(data):
        records = _of_all_rows(model, data)
        return records if rows is None else records.at(rows)
    parts, n_rows = DaskParts.of(data), len(model.labels_)
    if parts.n_rows != n_rows:
        raise _other_rows((parts.n_rows, data.shape[1]), n_rows)
    rows = np.arange(n_rows) if rows is None else rows
    return replace(_of_all_rows(on_sample(model), parts.take(rows)), numbers=rows)


def _other_rows(shape: tuple[int, ...], n_rows: int) -> ValueError:
    return ValueError(
        f"X has the shape {shape}, but the model was fitted on {n_rows:,} rows. "
        "Pass a table of the same rows, in the same order."
    )


def _of_all_rows(model: Any, data: Any) -> Records:
    dataset, n_rows = model.fitted_.dataset, len(model.labels_)
    records = Records(np.arange(n_rows))
    if is_square := dataset.points is None or dataset.metric == "precomputed":
        records = replace(records, names=reader_of(dataset.names or range(n_rows)))
    if is_network(data):
        return replace(records, carried=_node_attributes(data, dataset.names))
    if data is None:
        if is_square:
            return records
        raise ValueError("The model was fitted on points. Pass them as X, to be described.")
    if not hasattr(data, "shape"):
        data = np.asarray(data)
    is_condensed = len(data.shape) == 1 and data.shape[0] != n_rows
    if is_square and (is_condensed or tuple(data.shape) == (n_rows, n_rows)):
        return records
    if tuple(data.shape[:1]) != (n_rows,) or len(data.shape) > 2:
        raise _other_rows(tuple(data.shape), n_rows)
    if hasattr(data, "iloc") and not _is_numbered(data.index):
        records = replace(records, names=records.names or reader_of(data.index))
    if (frame := _as_frame(data)) is not None:
        return _of_frame(records, model, frame)
    return _of_matrix(records, data)


def _is_numbered(index: Any) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _node_attributes(graph: Any, names: Sequence[Any] | None) -> dict[str, Reader]:
    is_igraph = hasattr(graph, "vs")
    if names is None or len(graph.vs if is_igraph else graph) != len(names):
        raise ValueError("X is not the graph that the model was fitted on. Pass that one.")
    if is_igraph:
        return {key: reader_of(graph.vs[key]) for key in graph.vs.attributes() if key != "name"}
    nodes = [graph.nodes.get(name, {}) for name in names]
    keys = dict.fromkeys(key for attributes in nodes for key in attributes)
    return {str(key): reader_of([attributes.get(key) for attributes in nodes]) for key in keys}


def _as_frame(data: Any) -> Any:
    """Return a table with headings or with text as a frame, and None for a matrix of numbers."""
    if sparse.issparse(data):
        return None
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        # Narwhals takes neither pandas' sparse columns nor its repeated headings.
        if hasattr(data, "sparse") or data.columns.has_duplicates:
            return None
        return nw.from_native(data.rename(columns=str), eager_only=True)
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return frame
    if (array := np.asarray(data)).dtype.kind in "biuf":
        return None
    columns = array.reshape(len(array), -1).T
    names = ["text"] if len(columns) == 1 else list(map(str, range(len(columns))))
    return nw.from_native(pa.table([list(map(str, column)) for column in columns], names=names))


def _of_matrix(records: Records, data: Any) -> Records:
    headings = getattr(data, "columns", None)
    if hasattr(data, "sparse"):
        data = data.sparse.to_coo()
    if sparse.issparse(data):
        matrix = sparse.csr_array(data)
    else:
        matrix = np.asanyarray(data).reshape(data.shape[0], -1)
    names = [f"feature {column}" for column in range(matrix.shape[1])]
    names = names if headings is None else list(map(str, headings))
    quantities = list(map(Quantity, names))

    def features(rows: np.ndarray) -> Features:
        numbers = matrix[rows].astype(float)
        return Features(numbers.filled(np.nan) if np.ma.isMA(numbers) else numbers, quantities)

    return replace(records, features=features, axes=names)


def _of_frame(records: Records, model: Any, frame: Any) -> Records:
    """Describe by the columns that the fit used or, if X lacks them, by those that a fit would."""
    preparation, headings = model.fitted_.dataset.columns, set(frame.columns)
    schema = None if preparation is None else preparation.schema
    if schema is not None and not schema.features:
        names = schema.names or tuple(map(str, range(schema.n_columns)))
        features = tuple(Feature(name, place, "number") for place, name in enumerate(names))
        schema = Schema(len(names), names, features)
    is_fitted_table = schema is not None and headings.issuperset(schema.column_names)
    schema = schema if is_fitted_table else _schema_for(frame)
    used = [] if schema is None else schema.column_names
    others = headings.difference(used)
    carried = {name: partial(_text, frame, name) for name in frame.columns if name in others}
    records = replace(records, carried=carried)
    if schema is None or schema.has_vectors:
        return records
    axes = schema.entry_names if is_fitted_table else ()
    return replace(records, features=partial(_features, frame[used], schema), axes=axes)


def _schema_for(frame: Any) -> Schema | None:
    pilot = Pilot.of(len(frame), _PROBED_ROWS)
    try:
        return Schema.of_frame(_table(frame, pilot.rows), pilot)
    except ValueError:
        # Nothing here could be clustered, as with free text. It can still be shown.
        return None


def _features(frame: Any, schema: Schema, rows: np.ndarray) -> Features:
    table = _table(frame, rows)
    return Features.of_table(schema, table, schema.read(table))


def _table(frame: Any, rows: np.ndarray) -> Table:
    table = as_table(frame[rows].to_native())
    assert table is not None
    return table


def _text(frame: Any, name: str, rows: np.ndarray) -> list[str]:
    return as_text(_table(frame[[name]], rows).columns[0]) if len(rows) else []
