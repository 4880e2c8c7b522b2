"""Parquet tables."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qspec.io.datasets import Contents, from_table
from qspec.io.source import (
    Refusal,
    Source,
    check_bytes,
    check_column_count,
    check_point_count,
    parsing,
)
from qspec.table import Column, Table


def matches(source: Source) -> bool:
    """Whether the file starts as Parquet does. A heading such as PAR1,PAR2 is text."""
    return source.content.startswith((b"PAR1\x15", b"PAR1\x00"))


def read(source: Source) -> Contents:
    """Read the table. A column of lists of numbers, such as embeddings, holds vectors."""
    from pyarrow import parquet

    reading = source.reading
    with parsing("Parquet file"):
        metadata = parquet.read_metadata(pa.BufferReader(source.content))
        _check_size(metadata, reading.expects_graph)
        stored = read_groups(pa.BufferReader(source.content), range(metadata.num_row_groups))
        if not stored.num_columns or not len(stored):
            raise Refusal("The input has no rows of data. Check the step that wrote it.")
        table = table_of(stored, np.arange(len(stored)))
    if reading.expects_graph and not reading.edges:
        # pandas saves the index last, and a matrix has the names of its rows first.
        order = sorted(range(len(table.names)), key=lambda c: table.columns[c].declared != "id")
        table = Table(
            [table.names[c] for c in order], [table.columns[c] for c in order], table.row_numbers
        )
    return from_table(table, reading)


def read_groups(file: Any, groups: range) -> Any:
    """Return some row groups as an Arrow table, unless their repeated text is past the limit."""
    from pyarrow import parquet

    metadata = parquet.read_metadata(file)
    chunks = [metadata.row_group(g).column(c) for g in groups for c in range(metadata.num_columns)]
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    repeating = {chunk.path_in_schema for chunk in texts if chunk.has_dictionary_page}
    with parquet.ParquetFile(file, read_dictionary=list(repeating)) as opened:
        stored = opened.read_row_groups(groups)
    stored.validate(full=True)
    check_bytes(sum(_unpacked_bytes(chunk) for column in stored.columns for chunk in column.chunks))
    schema = metadata.schema.to_arrow_schema()
    # pandas only describes an index that counts evenly.
    start = sum(metadata.row_group(group).num_rows for group in range(groups.start))
    stored = stored.cast(schema)
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("name") not in (None, *schema.names):
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == metadata.num_rows:
                column = pa.array(values[start : start + len(stored)], pa.int64())
                stored = stored.append_column(str(index["name"]), column)
    return stored


def _unpacked_bytes(cells: Any) -> int:
    if pa.types.is_dictionary(cells.type) and not pa.types.is_primitive(cells.type.value_type):
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    if pa.types.is_struct(cells.type):
        return sum(map(_unpacked_bytes, cells.flatten()))
    return _unpacked_bytes(cells.values) if pa.types.is_nested(cells.type) else cells.nbytes


def table_of(stored: Any, rows: np.ndarray) -> Table:
    """Return the columns of an Arrow table, whose rows have these places in the input."""
    roles, stored = _roles_in_pandas(stored.schema), stored.flatten()
    columns = []
    for name, cells in zip(stored.column_names, stored.columns, strict=True):
        column = Column.of_arrow(cells, roles.get(name, ""))
        check_column_count(column.stored.shape[1] if column.is_vectors else 1)
        columns.append(Column(column.stored, column.declared or "text" * column.is_text))
    return Table(stored.column_names, columns, rows + 1)


def _roles_in_pandas(schema: Any) -> dict[str, str]:
    """Return the index, and the categories. Parquet itself keeps only those that are text."""
    metadata = schema.pandas_metadata or {}
    roles = {
        column.get("field_name"): "category"
        for column in metadata.get("columns", [])
        if column.get("pandas_type") == "categorical"
    }
    index = (
        own if isinstance(own, str) else own["name"] for own in metadata.get("index_columns", [])
    )
    return roles | dict.fromkeys(index, "id")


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
