"""The one way in: recognise a file's format by its content, and read it as points or a graph."""

from dataclasses import dataclass

import numpy as np
from numpy.dtypes import StringDType

from qspec.cli._console import remark
from qspec.cli.readers import _edges, _matrices, _points
from qspec.cli.readers._dataset import Dataset
from qspec.cli.readers._delimited import split_text
from qspec.cli.readers._layout import Row, Sheet
from qspec.cli.readers._source import check_point_count, decode, read_bytes
from qspec.cli.readers._table import Table, build_table, default_names
from qspec.cli.readers._workbook import split_workbook

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"%PDF": "a PDF",
}


@dataclass(frozen=True)
class Reading:
    """How to read a file. Each field is the flag of the same name."""

    file: str
    affinity: str = "auto"
    edges: bool = False
    columns: str | None = None
    standardize: bool = False
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @property
    def expects_graph(self) -> bool:
        """Whether the user declared the file a graph."""
        return self.edges or self.affinity == "precomputed"


def read_dataset(reading: Reading) -> Dataset:
    """Read a file, and say on standard error what was skipped or assumed."""
    if reading.edges and reading.affinity not in ("auto", "precomputed"):
        raise ValueError(f"--edges gives the graph, so drop --affinity {reading.affinity}.")
    dataset = _read(reading)
    check_point_count(len(dataset.cells))
    if dataset.kind == "matrix" and reading.columns:
        raise ValueError("A graph's matrix is read whole. Drop --columns, or pass --edges.")
    if dataset.is_graph:
        if reading.standardize:
            raise ValueError("--standardize rescales features, and a graph has none. Drop it.")
        return dataset
    if reading.standardize:
        return _points.standardized(dataset)
    _points.hint_at_dominant_column(dataset)
    return dataset


def _read(reading: Reading) -> Dataset:
    content = read_bytes(reading.file, one_point_a_line=not reading.expects_graph)
    for signature, description in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise ValueError(f"The input is {description}. Save the table as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        sheet = split_workbook(content, reading.sheet, reading.decimal, reading.skip_rows)
        return _from_sheet(sheet, reading)
    if reading.sheet is not None:
        raise ValueError("The input is not an .xlsx workbook, so it has no sheets. Drop --sheet.")
    if content.startswith(b"\x93NUMPY"):
        return _from_array(_matrices.load_array(content), reading)
    text = decode(content, reading.encoding)
    del content
    if text[:14].lower() == "%%matrixmarket":
        return _from_matrix_market(text, reading)
    if reading.expects_graph:
        text = _edges.without_attributes(text)
    sheet = split_text(text, reading.delimiter, reading.decimal, reading.skip_rows)
    return _from_sheet(sheet, reading)


def _from_sheet(sheet: Sheet, reading: Reading) -> Dataset:
    def is_header(row: Row, below: list[Row]) -> bool:
        if _edges.is_edge_header(row):
            return True
        if reading.expects_graph:
            return _matrices.is_matrix_header(row, below)
        return _points.is_numbered_header(row, below)

    table = build_table(sheet, reading.header, is_header)
    if not reading.expects_graph:
        if reading.columns is None:
            _hint_at_edges(table)
        return _points.read_points(table, reading.columns, reading.decimal)
    if not reading.edges:
        if _matrices.is_square(table) and not _edges.is_edge_header(Row(0, table.names)):
            return _matrices.read_square_table(table, reading.decimal)
        if not _edges.looks_like_edges(table):
            raise _matrices.not_square(*table.cells.shape)
    return _edges.read_edges(table, reading.columns, reading.decimal)


def _hint_at_edges(table: Table) -> None:
    if not _edges.looks_like_edges(table):
        return
    message = (
        "The input looks like a list of edges. Pass --edges to cluster its nodes, or name the "
        "features with --columns to cluster its rows."
    )
    # Whole numbers may well be coordinates, but a weight alone is hardly a point.
    if sum(map(table.is_numeric, range(len(table.names)))) < 2:
        raise ValueError(message)
    remark("warning", message)


def _from_array(array: np.ndarray, reading: Reading) -> Dataset:
    if reading.edges:
        names, row_numbers = default_names(array.shape[1]), np.arange(1, len(array) + 1)
        cells = array.astype(StringDType())
        table = Table(names, cells, row_numbers, has_header=False, has_stored_numbers=True)
        return _edges.read_edges(table, reading.columns, ".")
    if reading.expects_graph:
        return _matrices.matrix_as_graph(array, first=0)
    return _matrices.matrix_as_points(array, reading.columns)


def _from_matrix_market(text: str, reading: Reading) -> Dataset:
    matrix = _matrices.load_matrix_market(text.encode())
    if reading.expects_graph:
        return _matrices.matrix_as_graph(matrix, first=1)
    if matrix.shape[0] != matrix.shape[1] or reading.affinity != "auto" or reading.columns:
        return _matrices.matrix_as_points(matrix, reading.columns)
    remark(
        "note",
        "Read the square matrix as a graph. If its rows are points, pass "
        "--affinity nearest_neighbors.",
    )
    return _matrices.matrix_as_graph(matrix, first=1)
