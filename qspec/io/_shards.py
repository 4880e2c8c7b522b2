"""A folder of Parquet files, or one large file, as runs of rows that can each be read alone."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from qspec._limits import MAX_POINTS
from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.io import _npy, _parquet
from qspec.io.datasets import Contents, matrix_as_points
from qspec.io.source import Reading, Refusal, Source, check_bytes, extra_module, parsing

# A shard is about this large once unpacked, unless one of Parquet's row groups is larger.
SHARD_BYTES = 2**26
# A smaller file is read whole, sooner than a cluster would start.
_LARGE_BYTES = 2**28
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_VERSIONED = {
    "a Delta": "_delta_log",
    "an Iceberg": "metadata/*.metadata.json",
    "a Hudi": ".hoodie",
}


@dataclass(frozen=True, eq=False)
class Shard:
    """Some consecutive rows of the input. It holds none of them, so it is light to send.

    Attributes:
        path: The file, by its absolute path.
        start: The number of the input's rows that come before.
        row_groups: Where the rows are in a Parquet file; None in a .npy file.
        schema: The columns of all Parquet files, in types that hold the values of each.
        keys: The columns that folders named like `year=2024` stand for.
    """

    path: str
    start: int
    n_rows: int
    row_groups: range | None = None
    schema: Any = None
    keys: tuple[tuple[str, str], ...] = ()

    @property
    def rows(self) -> np.ndarray:
        """The places of its rows in the input, counting from 0."""
        return np.arange(self.start, self.start + self.n_rows)

    def load(self) -> Any:
        """Return the rows as an Arrow table, or as a matrix."""
        if self.row_groups is None:
            rows = _mapped(self.path)[self.start : self.start + self.n_rows]
            return np.array(rows, dtype=rows.dtype.newbyteorder("="), order="C")
        with parsing(f"Parquet file {self.path}"):
            table = _parquet.read_groups(self.path, self.row_groups)
        own = dict(zip(table.column_names, table.columns, strict=True))
        columns = [own.get(name, pa.nulls(len(table))) for name in self.schema.names]
        table = pa.table(columns, schema=self.schema)
        for name, value in self.keys:
            if name not in self.schema.names:
                table = table.append_column(name, pa.repeat(value, len(table)))
        return table

    def take(self, rows: np.ndarray) -> Any:
        """Return some of the rows, by their places in the input."""
        loaded, places = self.load(), rows - self.start
        return loaded[places] if self.row_groups is None else loaded.take(places)


def contents_of(pieces: list[Any], rows: np.ndarray) -> Contents:
    """Return as points what some shards gave for these rows of the input."""
    if isinstance(pieces[0], np.ndarray):
        return matrix_as_points(np.concatenate(pieces) if len(pieces) > 1 else pieces[0])
    table = _parquet.table_of(pa.concat_tables(pieces), rows)
    return Contents("points", table, table)


def is_large(file: str) -> bool:
    """Whether a file can be read in shards, and is too large to be read well in any other way."""
    if (reader := _reader_of(Path(file))) is None:
        return False
    if Path(file).stat().st_size > _LARGE_BYTES:
        return True
    if reader is _npy:
        with parsing(".npy file"), Path(file).open("rb") as stream:
            return max(_npy.read_header(stream).shape[:1], default=0) > MAX_POINTS
    metadata = _footer(Path(file))
    return metadata.num_rows > MAX_POINTS or sum(_parquet.group_bytes(metadata)) > _LARGE_BYTES


def find_shards(file: str) -> list[Shard]:
    """Return the shards of a file or a folder, in order. Only headers and footers are read."""
    path = Path(file).absolute()
    if path.is_dir():
        shards = _of_parquet(_files_in(path), path)
    elif (reader := _reader_of(path)) is _parquet:
        shards = _of_parquet([path], path.parent)
    elif reader is _npy:
        matrix = _mapped(str(path))
        step = max(SHARD_BYTES // max(matrix[:1].nbytes, 1), 1)
        starts = range(0, len(matrix) if matrix.size else 0, step)
        shards = [Shard(str(path), start, min(step, len(matrix) - start)) for start in starts]
    else:
        if file != "-":
            # A missing file is then reported as such.
            path.stat()
        raise Refusal(
            "A cluster reads only Parquet files and .npy arrays, as plain files. Save the input as "
            "one of those, or drop --scheduler."
        )
    if not shards:
        raise Refusal("The input has no rows of data. Check the step that wrote it.")
    return shards


def _reader_of(path: Path) -> Any:
    """Return the module that reads a Parquet or .npy file, and None for anything else."""
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        start = Source(stream.read(8), Reading(str(path)))
    return next((reader for reader in (_npy, _parquet) if reader.matches(start)), None)


def _mapped(path: str) -> np.ndarray:
    with parsing(".npy file"):
        with Path(path).open("rb") as stream:
            _npy.require_matrix(_npy.read_header(stream))
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return array[:, None] if array.ndim == 1 else array


def _files_in(folder: Path) -> list[Path]:
    """Return the Parquet files at any depth, with part-2 before part-10, as Dask has them."""
    from pyarrow import dataset

    if (folder / "_delta_log").is_dir():
        return _of_delta_table(folder)
    # Arrow follows links, and skips the names under which Spark and Dask keep their records.
    found = list(map(Path, dataset.dataset(folder, pa.schema([]), "parquet").files))
    for above in {
        parent for path in found for parent in path.parents if parent.is_relative_to(folder)
    }:
        for kind, mark in _VERSIONED.items():
            if any(above.glob(mark)):
                raise Refusal(
                    f"{above} is {kind} table, which keeps replaced rows on disk. Export its "
                    "present rows as Parquet or, for Delta, name that folder alone."
                )
    files, others = [], []
    for path in found:
        if path.suffix.lower() in _PARQUET_SUFFIXES or _reader_of(path) is _parquet:
            files.append(path)
        else:
            others.append(quoted(path.name))
    if not files:
        raise Refusal(f"The folder {folder} holds no Parquet files. Name one file in it.")
    if others:
        remark("note", f"Skipped what is not Parquet: {listed(sorted(others))}.")
    return sorted(files, key=_natural_order)


def _of_delta_table(folder: Path) -> list[Path]:
    """Return the files that hold a Delta table's present rows."""
    deltalake = extra_module("deltalake", "delta", "a Delta table")
    with parsing("Delta table"):
        # This refuses a table whose files do not hold its rows as they are.
        files = deltalake.DeltaTable(folder).to_pyarrow_dataset().files
    return sorted((folder / name for name in files), key=_natural_order)


def _natural_order(path: Path) -> list[Any]:
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [(int(piece), piece) if place % 2 else piece for place, piece in enumerate(pieces)]


def _footer(path: Path) -> Any:
    from pyarrow import parquet

    with parsing(f"Parquet file {path}"):
        return parquet.read_metadata(path)


def _of_parquet(files: list[Path], folder: Path) -> list[Shard]:
    shards, schemas, start = [], [], 0
    first: tuple[Path, set[str]] | None = None
    for path in files:
        if not (metadata := _footer(path)).num_rows:
            continue
        schemas.append(_without_dictionaries(_parquet.read_groups(path, range(0)).schema))
        folders = (name.partition("=") for name in path.relative_to(folder).parts[:-1])
        keys = tuple((name, unquote(value)) for name, sign, value in folders if sign)
        # pandas stores the index of only some frames.
        names = {name for name in [*schemas[-1].names, *dict(keys)] if not name.startswith("__")}
        first = first or (path, names)
        if odd := sorted(names ^ first[1]):
            raise Refusal(
                f"{first[0]} and {path} differ in the columns {listed(list(map(quoted, odd)))}. "
                "Keep only the files of one table in the folder."
            )
        for groups in _runs(_parquet.group_bytes(metadata)):
            if n_rows := sum(metadata.row_group(group).num_rows for group in groups):
                shards.append(Shard(str(path), start, n_rows, groups, keys=keys))
                start += n_rows
    try:
        schema = pa.unify_schemas(schemas, promote_options="permissive") if schemas else None
    except pa.ArrowException as error:
        raise Refusal(
            f"The files' columns do not fit together ({error}). Save each with one name and type."
        ) from error
    return [replace(shard, schema=schema) for shard in shards]


def _without_dictionaries(schema: Any) -> Any:
    """A column may be a category in one file, and plain text in the next."""
    types = (
        own.type.value_type if pa.types.is_dictionary(own.type) else own.type for own in schema
    )
    return pa.schema(zip(schema.names, types, strict=True), schema.metadata)


def _runs(sizes: list[int]) -> Iterator[range]:
    """Part a file's row groups into runs of about a shard's size."""
    first, total = 0, 0
    for group, size in enumerate(sizes):
        check_bytes(size)
        if total and total + size > SHARD_BYTES:
            yield range(first, group)
            first, total = group, 0
        total += size
    yield range(first, len(sizes))
