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

from qspec.graph import is_network
from qspec.report._features import Features, Quantity, as_text
from qspec.report._records import Records, reader_of
from qspec.table import Column, Feature, Pilot, Schema, Table, as_table, is_dask

# What a column holds is found from so many rows, if the fit has not seen it.
_PROBED_ROWS = 2_000


def checked(data: Any) -> Any:
    """Return X as a graph or as something with a shape. NumPy can take hours over other objects."""
    if hasattr(data, "obsm"):
        raise ValueError(
            "X is an AnnData object, which holds several tables. Pass one: adata.obs, "
            "adata.to_df(), or adata.X with feature_names=adata.var_names."
        )
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):
        raise ValueError("X is a lazy frame, which holds no rows yet. Pass X.collect().")
    if data is None or is_network(data) or is_dask(data) or sparse.issparse(data):
        return data
    if isinstance(data, Sequence) and not isinstance(data, str):
        # An array of strings would give every text the room of the longest.
        has_text = any(isinstance(cell, str) for cell in data)
        return np.asarray(data, dtype=object if has_text else None)
    if not hasattr(data, "__array__") and not isinstance(data, pa.Table):
        raise TypeError(
            "X must be a frame, an array, a sparse matrix, a list of texts or a graph, but its "
            f"type is {type(data).__name__}. Convert it."
        )
    return data if hasattr(data, "shape") else np.asarray(data)


def records_of_graph(graph: Any, names: Sequence[Any]) -> Records:
    """Return the names and the attributes of a graph's nodes."""
    if hasattr(graph, "vs"):
        columns = {key: graph.vs[key] for key in graph.vs.attributes() if key != "name"}
    else:
        nodes = [graph.nodes[name] for name in names]
        keys = dict.fromkeys(key for attributes in nodes for key in attributes)
        columns = {str(key): [attributes.get(key) for attributes in nodes] for key in keys}
    carried = {key: reader_of(values) for key, values in columns.items()}

    def table(rows: np.ndarray) -> Table:
        return Table(list(carried), [Column.of_text(read(rows)) for read in carried.values()])

    return Records(
        np.arange(len(names)),
        carried=carried,
        names=reader_of(names),
        table=table if carried else None,
    )


def records_of_table(data: Any, fitted: Schema | None, names: Sequence[str] | None) -> Records:
    """Return those of a frame, a matrix or texts. `names` are for the columns of a matrix."""
    records = Records(np.arange(data.shape[0]))
    if hasattr(data, "iloc") and not _is_numbered(data.index):
        records = replace(records, names=reader_of(data.index))
    if (frame := _as_frame(data)) is None:
        return _of_matrix(records, data, names)
    if names is not None:
        raise ValueError(
            "feature_names names the columns of a matrix of numbers, but X is a frame or holds "
            "text. Drop it, and rename the columns of X if need be."
        )
    return _of_frame(replace(records, table=partial(_table, frame)), fitted, frame)


def _is_numbered(index: Any) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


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
    names = list(map(str, range(len(columns))))
    if len(columns) == 1:
        names = [str(getattr(data, "name", None) or "text")]
    cells = [Column.of_text(map(_as_cell, column)).stored for column in columns]
    return nw.from_native(pa.table(cells, names=names))


def _as_cell(value: Any) -> str:
    cell = str(value)
    return "" if not isinstance(value, str) and cell in ("None", "nan", "<NA>", "NaT") else cell


def _of_matrix(records: Records, data: Any, given: Sequence[str] | None) -> Records:
    headings = getattr(data, "columns", None) if given is None else given
    if hasattr(data, "sparse"):
        data = data.sparse.to_coo()
    if sparse.issparse(data):
        matrix = sparse.csr_array(data)
    else:
        matrix = np.asanyarray(data).reshape(data.shape[0], -1)
    names = [f"feature {column}" for column in range(matrix.shape[1])]
    names = names if headings is None else list(map(str, headings))
    if len(names) != matrix.shape[1]:
        raise ValueError(
            f"X has {matrix.shape[1]:,} columns, but feature_names has {len(names):,} names. "
            "Pass one for each column."
        )
    quantities = list(map(Quantity, names))

    def features(rows: np.ndarray) -> Features:
        numbers = matrix[rows].astype(float)
        return Features(numbers.filled(np.nan) if np.ma.isMA(numbers) else numbers, quantities)

    return replace(records, features=features, axes=names)


def _of_frame(records: Records, schema: Schema | None, frame: Any) -> Records:
    """Describe by the columns that the fit used or, if X lacks them, by those that a fit would."""
    headings = set(frame.columns)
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
