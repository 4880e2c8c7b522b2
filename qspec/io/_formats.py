"""The one way in: the table of formats, and what holds for all of them."""

from dataclasses import dataclass, replace
from types import ModuleType

from qspec.io import (
    _arff,
    _gexf,
    _gml,
    _graphml,
    _h5ad,
    _matrix_market,
    _npy,
    _npz,
    _pajek,
    _parquet,
    _text,
    _unread,
    _xlsx,
)
from qspec.io.datasets import Contents, prepared
from qspec.io.source import Reading, Source, check_point_count, read_bytes, taking_notes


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
    Format("in a format that is not read", _unread),
    Format("an .xlsx workbook", _xlsx, part="sheet"),
    Format("a text table", _text),
)


def read_dataset(reading: Reading) -> Contents:
    """Read a file. The result's `notes` say what was skipped or assumed."""
    with taking_notes() as notes:
        contents = _checked(reading)
    return replace(contents, notes=tuple(notes))


def _checked(reading: Reading) -> Contents:
    if reading.edges and reading.affinity not in ("auto", "precomputed"):
        raise ValueError(f"--edges gives the graph, so drop --affinity {reading.affinity}.")
    dataset = _read(reading)
    check_point_count(dataset.n_rows)
    if not dataset.is_graph:
        return prepared(dataset, reading)
    if dataset.kind == "matrix" and reading.columns:
        raise ValueError("A graph's matrix is read whole. Drop --columns, or pass --edges.")
    if reading.standardize:
        raise ValueError("--standardize rescales features, and a graph has none. Drop it.")
    return dataset


def _read(reading: Reading) -> Contents:
    def has_a_point_a_line(start: bytes) -> bool:
        source = Source(start, reading)
        return _format_of(source).reader is _text and _text.has_a_point_a_line(source)

    source = Source(read_bytes(reading.file, has_a_point_a_line), reading)
    found = _format_of(source)
    for flag in {format.part for format in FORMATS if format.part} - {found.part}:
        if getattr(reading, flag) is not None:
            raise ValueError(f"The input is {found.name}, so it has no {flag}s. Drop --{flag}.")
    return found.reader.read(source)


def _format_of(source: Source) -> Format:
    return next(format for format in FORMATS if format.reader.matches(source))
