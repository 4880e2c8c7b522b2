"""What Python passes as X, as a table or as a matrix. Narwhals reads all kinds of frame alike."""

from __future__ import annotations

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pyarrow as pa
from scipy import sparse

from qspec.table._column import Column
from qspec.table._table import Table

# These types are kept as they are, since a large X may not fit twice. Others become the first.
_FLOATS = [np.float64, np.float32]
_NUMBERS = [*_FLOATS, np.float16, np.bool_, *map(np.dtype, np.typecodes["AllInteger"])]


def headings(data: Any) -> list[Any] | None:
    """Return the names of a frame's columns, or None for anything else."""
    if isinstance(data, Table):
        return data.names
    if _is_pandas(data):
        return list(data.columns)
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    return frame.columns if isinstance(frame, nw.DataFrame) else None


def holds_numbers(data: Any) -> bool:
    """Whether X is no table, or a frame whose types are all those of numbers, or all flags."""
    if _is_pandas(data):
        kinds = {dtype.kind for dtype in data.dtypes}
        return kinds <= set("iufc") or kinds == {"b"} or hasattr(data, "sparse")
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        dtypes = frame.schema.dtypes()
        return all(own.is_numeric() for own in dtypes) or all(own == nw.Boolean for own in dtypes)
    return not isinstance(data, Table)


def as_table(data: Any) -> Table | None:
    """Return a frame that has rows and columns as a table, and None for anything else."""
    if isinstance(data, Table):
        return data
    if (names := headings(data)) is None or hasattr(data, "sparse") or not min(data.shape):
        return None
    if _is_one_array(data):
        by_column = np.ascontiguousarray(data.to_numpy().T)
        return Table(list(map(str, names)), list(map(Column.of_numbers, by_column)))
    if _is_pandas(data):
        # Narwhals takes no repeated headings.
        data = data.set_axis(range(len(names)), axis=1)
    columns = nw.from_native(data, eager_only=True).iter_columns()
    return Table(list(map(str, names)), list(map(_of_series, columns)))


def table_of_rows(data: Any, names: list[str]) -> Table:
    """Return an array or a list of rows, which may mix numbers and text, as a table."""
    rows = np.asarray(data, dtype=object)
    if rows.ndim != 2 or rows.shape[1] != len(names) or not len(rows):
        raise ValueError(
            f"The model was fitted on a frame of {len(names)} columns, but X has the shape "
            f"{rows.shape}. Pass rows with those columns."
        )
    return Table(names, [_of_objects(column.tolist()) for column in rows.T])


def as_matrix(data: Any) -> Any:
    """Return X as an array of numbers or a CSR array. Later checks name the position of a NaN."""
    from sklearn.utils import check_array

    if hasattr(data, "obsm"):
        raise ValueError(
            'X is an AnnData object, which holds several matrices. Pass one: X.obsm["X_pca"], X.X, '
            'or X.obsp["connectivities"] with affinity="precomputed".'
        )
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):
        raise ValueError("X is a lazy frame, which holds no rows yet. Pass X.collect().")
    if _is_one_array(data) or not (sparse.issparse(data) or hasattr(data, "iloc")):
        data = _without_text(np.asarray(data))
    # Only a float can hold the missing values that pandas' own types of integer may have.
    dtypes = data.dtypes if _is_pandas(data) else ()
    kept = _NUMBERS if all(isinstance(dtype, np.dtype) for dtype in dtypes) else _FLOATS
    data = check_array(data, "csr", dtype=kept, ensure_all_finite=False, input_name="X")
    data = data.astype(np.uint8) if data.dtype == bool else data
    return sparse.csr_array(data) if sparse.issparse(data) else data


def _without_text(array: np.ndarray) -> np.ndarray:
    try:
        return array.astype(float) if array.dtype.kind in "OSU" else array
    except ValueError as error:
        raise ValueError(
            f"X holds text where numbers are needed ({error}). To cluster by text too, fit on a "
            "pandas or polars frame that has it."
        ) from error


def _is_pandas(data: Any) -> bool:
    return hasattr(data, "iloc") and hasattr(data, "columns")


def _is_one_array(data: Any) -> bool:
    """Whether a pandas frame has one plain type of number. It is then read far faster whole."""
    dtypes = set(data.dtypes) if _is_pandas(data) else set()
    return len(dtypes) == 1 and all(
        isinstance(own, np.dtype) and own.kind in "iuf" for own in dtypes
    )


def _of_series(series: Any) -> Column:
    if series.dtype not in (nw.Object, nw.Unknown, nw.String, nw.Categorical, nw.Enum):
        return Column.of_arrow(series.to_arrow())
    missing = series.is_null().to_list()
    values = [
        None if absent else own for own, absent in zip(series.to_list(), missing, strict=True)
    ]
    if series.dtype in (nw.Categorical, nw.Enum):
        return Column.of_text(map(_as_cell, values), "category")
    return _of_objects(values)


def _of_objects(values: list[Any]) -> Column:
    try:
        return Column.of_arrow(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError, UnicodeError):
        # Objects of several types go on as text, as they would in a file.
        return Column.of_text(map(_as_cell, values))


def _as_cell(value: Any) -> str:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return "" if value is None else str(value)
