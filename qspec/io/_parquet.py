"""Parquet tables."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from qspec.io.datasets import Contents, from_table
from qspec.io.source import (
    Reading,
    Refusal,
    Source,
    check_bytes,
    check_column_count,
    check_point_count,
    parsing,
)
from qspec.io.tables import Column, Table, vector_columns


def matches(source: Source) -> bool:
    """Whether the file starts as Parquet does. A heading such as PAR1,PAR2 is text."""
    return source.content.startswith((b"PAR1\x15", b"PAR1\x00"))


def read(source: Source) -> Contents:
    """Read the table. A column of vectors, such as embeddings, becomes a column for each entry."""
    from pyarrow import parquet

    with parsing("Parquet file"):
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        _check_size(file.metadata, source.reading.expects_graph)
        stored = file.read()
        stored.validate(full=True)
        table = table_of(stored, source.reading)
    if not table.columns or not table.n_rows:
        raise Refusal("The input has no rows of data. Check the step that wrote it.")
    return from_table(table, source.reading)


def table_of(stored: Any, reading: Reading, only: Collection[str] | None = None) -> Table:
    """Return the columns of an Arrow table, or only those of some names."""
    roles = _roles_in_pandas(stored.schema)
    stored = stored.flatten()
    fields = list(zip(stored.column_names, stored.columns, strict=True))
    fields = [field for field in fields if only is None or field[0] in only]
    if reading.expects_graph and not reading.edges:
        # pandas saves the index last, and a matrix has the names of its rows first.
        fields.sort(key=lambda field: roles.get(field[0]) != "id")
    names: list[str] = []
    columns: list[Column] = []
    declared, vectors = {}, {}
    for name, chunks in fields:
        values = chunks.combine_chunks()
        if (matrix := _as_vectors(values)) is not None:
            entries = vector_columns(name, matrix)
            vectors[name] = range(len(names), len(names) + len(entries))
        else:
            entries = {name: _as_column(values)}
            if role := roles.get(name) or _role_of(values.type):
                declared[len(names)] = role
        names += entries
        columns += entries.values()
    return Table(names, columns, declared=declared, vectors=vectors)


def _roles_in_pandas(schema: Any) -> dict[str, str]:
    """Return the index, and the categories. Parquet itself keeps only those that are text."""
    metadata = schema.pandas_metadata or {}
    roles = {
        column.get("field_name"): "category"
        for column in metadata.get("columns", [])
        if column.get("pandas_type") == "categorical"
    }
    # An index that only counts the rows is described, and not stored.
    index = [name for name in metadata.get("index_columns", []) if isinstance(name, str)]
    return roles | dict.fromkeys(index, "id")


def _role_of(kind: Any) -> str | None:
    if pa.types.is_dictionary(kind):
        return "category"
    is_number = _holds_numbers(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind)
    return None if is_number else "text"


def _check_size(metadata: Any, is_graph: bool) -> None:
    """Refuse by what the footer says. Repeats take almost no room until they are unpacked."""
    if not is_graph:
        check_point_count(metadata.num_rows)
    check_column_count(metadata.num_columns)
    check_bytes(sum(group_bytes(metadata)))


def group_bytes(metadata: Any) -> list[int]:
    """Return the size of each row group, once it is unpacked."""
    sizes = [0] * metadata.num_row_groups
    for index, group in enumerate(map(metadata.row_group, range(len(sizes)))):
        for chunk in map(group.column, range(group.num_columns)):
            width = 4 if chunk.physical_type in ("FLOAT", "INT32") else 8
            sizes[index] += max(chunk.total_uncompressed_size, width * chunk.num_values)
    return sizes


def _as_column(values: Any) -> Column:
    if _holds_numbers(values.type):
        return Column.of_numbers(_as_numbers(values))
    is_time = pa.types.is_temporal(values.type)
    cells = (values.cast(pa.string()) if is_time else values).to_pylist()
    return Column.of_text(["" if cell is None else str(cell).strip() for cell in cells])


def _holds_numbers(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def _as_numbers(values: Any) -> np.ndarray:
    """Return the values in their own precision, with NaN for a null."""
    return np.asarray(values.to_numpy(zero_copy_only=False))


def _as_vectors(values: Any) -> np.ndarray | None:
    """Return lists of numbers as the rows of a matrix, if all have one length."""
    if not (hasattr(values, "value_lengths") and _holds_numbers(values.type.value_type)):
        return None
    lengths = np.unique(_as_numbers(values.value_lengths().drop_null()))
    if len(lengths) != 1 or not lengths[0]:
        return None
    check_column_count(int(lengths[0]))
    vectors = _as_numbers(values.flatten()).reshape(-1, lengths[0])
    if not values.null_count:
        return vectors
    check_bytes(8 * len(values) * int(lengths[0]))
    with_gaps = np.full((len(values), lengths[0]), np.nan)
    with_gaps[_as_numbers(values.is_valid())] = vectors
    return with_gaps
