"""Parquet tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from qspec.io.datasets import Contents, from_table
from qspec.io.source import (
    Refusal,
    Source,
    check_bytes,
    check_point_count,
    parsing,
)
from qspec.io.tables import Column, Table


def matches(source: Source) -> bool:
    """Whether the file starts as Parquet does. A heading such as PAR1,PAR2 is text."""
    return source.content.startswith((b"PAR1\x15", b"PAR1\x00"))


def read(source: Source) -> Contents:
    """Read the table. A column of vectors, such as embeddings, becomes a column for each entry."""
    from pyarrow import parquet

    names: list[str] = []
    columns, categories = [], set()
    with parsing("Parquet file"):
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        _check_size(file.metadata, source.reading.expects_graph)
        stored = file.read().flatten()
        stored.validate(full=True)
        for name, values in zip(stored.column_names, stored.columns, strict=True):
            if pa.types.is_dictionary(values.type):
                categories.add(len(names))
            for own_name, column in _columns(name, values.combine_chunks()):
                names.append(own_name)
                columns.append(column)
    if not columns or not len(columns[0]):
        raise Refusal("The input has no rows of data. Check the step that wrote it.")
    return from_table(Table(names, columns, categories=frozenset(categories)), source.reading)


def _check_size(metadata: Any, is_graph: bool) -> None:
    """Refuse by what the footer says. Repeats take almost no room until they are unpacked."""
    if not is_graph:
        check_point_count(metadata.num_rows)
    size = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            width = 4 if chunk.physical_type in ("FLOAT", "INT32") else 8
            size += max(chunk.total_uncompressed_size, width * chunk.num_values)
    check_bytes(size)


def _columns(name: str, values: Any) -> Iterator[tuple[str, Column]]:
    if _holds_numbers(values.type):
        yield name, Column.of_numbers(_as_numbers(values))
    elif (vectors := _as_vectors(values)) is not None:
        for entry, column in enumerate(vectors.T, 1):
            yield f"{name}_{entry}", Column.of_numbers(column)
    else:
        is_time = pa.types.is_temporal(values.type)
        cells = (values.cast(pa.string()) if is_time else values).to_pylist()
        yield name, Column.of_text(["" if cell is None else str(cell).strip() for cell in cells])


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
    vectors = _as_numbers(values.flatten()).reshape(-1, lengths[0])
    if not values.null_count:
        return vectors
    check_bytes(8 * len(values) * int(lengths[0]))
    with_gaps = np.full((len(values), lengths[0]), np.nan)
    with_gaps[_as_numbers(values.is_valid())] = vectors
    return with_gaps
