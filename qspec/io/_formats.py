"""The one way in: the table of formats, and what holds for all of them."""

from dataclasses import dataclass
from types import ModuleType

from qspec.io import (
    _arff,
    _gexf,
    _gml,
    _graphml,
    _h5ad,
    _json_lines,
    _matrix_market,
    _npy,
    _npz,
    _pajek,
    _parquet,
    _sif,
    _text,
    _unread,
    _xlsx,
)
from qspec.io.datasets import Contents
from qspec.io.source import (
    ColumnMeter,
    ElementMeter,
    Meter,
    Reading,
    RowMeter,
    Source,
    check_point_count,
    read_bytes,
)


@dataclass(frozen=True)
class Format:
    """A kind of file.

    Attributes:
        name: What a message calls such a file.
        reader: A module with `matches(source) -> bool` and `read(source) -> Contents`.
        part: The flag that chooses a part of the file, if it can hold several.
    """

    name: str
    reader: ModuleType
    part: str | None = None


# A file has the first format that matches its content.
FORMATS = (
    Format("a .npy array", _npy),
    Format("a .npz archive", _npz, part="array"),
    Format("a Parquet file", _parquet),
    Format("an .h5ad file", _h5ad, part="array"),
    Format("a Matrix Market file", _matrix_market),
    Format("an ARFF file", _arff),
    Format("a GML file", _gml),
    Format("a GraphML file", _graphml),
    Format("a GEXF file", _gexf),
    Format("a Pajek file", _pajek),
    Format("a JSON lines file", _json_lines),
    Format("in a format that is not read", _unread),
    Format("an .xlsx workbook", _xlsx, part="sheet"),
    Format("a SIF file", _sif),
    Format("a text table", _text),
)
_FOR_FEATURES = {"standardize": "rescales", "log": "rescales", "transpose": "clusters"}


def read_dataset(reading: Reading) -> Contents:
    """Read a file, and remark on what was skipped or assumed."""
    if reading.edges and reading.affinity not in ("auto", "precomputed", "bipartite"):
        raise ValueError(f"--edges gives the graph, so drop --affinity {reading.affinity}.")
    dataset = _read(reading)
    check_point_count(dataset.n_rows)
    if dataset.kind == "points":
        return dataset
    if dataset.kind != "edges" and reading.columns:
        raise ValueError("A graph's matrix is read whole. Drop --columns, or pass --edges.")
    for flag, verb in _FOR_FEATURES.items():
        if getattr(reading, flag):
            raise ValueError(f"--{flag} {verb} features, and a graph has none. Drop it.")
    return dataset


def _meters(start: Source) -> list[Meter]:
    """Return what to count while a file that starts so is being read."""
    reader = _format_of(start).reader
    if reader in (_graphml, _gexf, _gml):
        return [ElementMeter(b"[" if reader is _gml else b"<")]
    if reader not in (_text, _json_lines, _arff):
        return []
    has_points = reader is not _arff and _text.has_a_point_a_line(start)
    return [ColumnMeter(), RowMeter()] if has_points else [ColumnMeter()]


def _read(reading: Reading) -> Contents:
    content = read_bytes(reading.file, lambda start: _meters(Source(start, reading)))
    source = Source(content, reading)
    found = _format_of(source)
    for flag in {format.part for format in FORMATS if format.part} - {found.part}:
        if getattr(reading, flag) is not None:
            raise ValueError(f"The input is {found.name}, so it has no {flag}s. Drop --{flag}.")
    return found.reader.read(source)


def _format_of(source: Source) -> Format:
    return next(format for format in FORMATS if format.reader.matches(source))
