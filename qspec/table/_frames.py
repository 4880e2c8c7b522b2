"""The columns of a data frame. Narwhals reads those of pandas, polars and Arrow alike."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from qspec.table._cells import GAP, Cells, gaps_among
from qspec.table._encoder import may_rescale
from qspec.table._vectors import stacked

_SECOND = np.timedelta64(1, "s")
_SEQUENCES = (list, tuple, np.ndarray)


def columns_to_encode(data: Any, metric: Any) -> list[Cells] | None:
    """Return the columns of a frame, or None for anything that can be clustered as it is."""
    if _is_plain(data) or not (table := frame_columns(data)):
        return None
    if not may_rescale(metric):
        return None if _converts_to_floats(table) else table
    is_plain = {cells.kind for cells in table} in ({"number"}, {"flag"})
    return None if is_plain and not any(gaps_among(cells).any() for cells in table) else table


def frame_columns(data: Any) -> list[Cells] | None:
    """Return the columns of a frame that has rows, or None for anything else."""
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame) or not len(frame):
        return None
    return [_from_series(series) for series in frame.iter_columns()]


def array_columns(data: Any, names: Sequence[str]) -> list[Cells]:
    """Return the columns of an array or a list of rows, which may mix numbers and text."""
    rows = np.asarray(data, dtype=object)
    if rows.ndim != 2 or rows.shape[1] != len(names) or not len(rows):
        raise ValueError(
            f"The model was fitted on a frame of {len(names)} columns, but X has the shape "
            f"{rows.shape}. Pass rows with those columns."
        )
    return [_from_objects(name, own.tolist()) for name, own in zip(names, rows.T, strict=True)]


def _is_plain(data: Any) -> bool:
    """Tell a frame of numbers or of flags by its types, which spares a copy of each column."""
    # Narwhals takes neither pandas' sparse columns nor its repeated headings.
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        kinds = {dtype.kind for dtype in data.dtypes}
        is_uniform = kinds <= set("iufc") or kinds == {"b"}
        return hasattr(data, "sparse") or (is_uniform and not data.isna().any(axis=None))
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    return isinstance(frame, nw.DataFrame) and all(map(_is_complete_number, frame.iter_columns()))


def _is_complete_number(series: Any) -> bool:
    if not series.dtype.is_numeric() or series.null_count():
        return False
    return not (series.dtype.is_float() and series.is_nan().any())


def _converts_to_floats(table: Sequence[Cells]) -> bool:
    try:
        for cells in table:
            if cells.kind in ("text", "category"):
                np.array([cell or "nan" for cell in cells.values], dtype=float)
    except ValueError:
        return False
    return not any(cells.kind in ("date", "vector") for cells in table)


def _from_series(series: Any) -> Cells:
    name, dtype = str(series.name), series.dtype
    if dtype.is_numeric():
        return Cells(name, "number", np.asarray(series.cast(nw.Float64).to_numpy(), dtype=float))
    if dtype == nw.Duration:
        return Cells(name, "number", series.to_numpy() / _SECOND, unit="s")
    if dtype == nw.Datetime:
        moments = series.dt.convert_time_zone("UTC") if dtype.time_zone else series
        since_1970 = moments.dt.replace_time_zone(None).to_numpy() - np.datetime64(0, "s")
        return Cells(name, "date", since_1970 / _SECOND)
    gaps = series.is_null().to_list()
    values = [None if gap else value for value, gap in zip(series.to_list(), gaps, strict=True)]
    if dtype in (nw.Categorical, nw.Enum):
        return Cells(name, "category", list(map(_as_cell, values)))
    return _from_objects(name, values)


def _from_objects(name: str, values: list[Any]) -> Cells:
    filled = [value for value in values if value is not None]
    if filled and all(isinstance(value, bool | np.bool_) for value in filled):
        return Cells(name, "flag", list(map(_as_cell, values)))
    if all(isinstance(value, Real | Decimal) for value in filled):
        return Cells(name, "number", np.array(values, dtype=float))
    if all(isinstance(value, _SEQUENCES) for value in filled):
        vectors = [None if value is None else _as_vector(value) for value in values]
        lengths = {len(vector) for vector in vectors if vector is not None and len(vector)}
        if len(lengths) == 1 and sum(vector is not None for vector in vectors) == len(filled):
            return Cells(name, "vector", stacked(vectors, str))
    # Lists of several lengths go on as text, where one that is cut short is found and named.
    return Cells(name, "text", list(map(_as_cell, values)))


def _as_vector(value: Any) -> np.ndarray | None:
    try:
        vector = np.asarray(value)
    except ValueError:
        return None
    return vector if vector.ndim == 1 and vector.dtype.kind in "biuf" else None


def _as_cell(value: Any) -> str:
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return GAP if value is None else str(value).strip()
