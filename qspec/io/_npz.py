"""NumPy's .npz archives: SciPy's sparse matrices, and named arrays."""

import io
import re
import zipfile
from dataclasses import replace

import numpy as np
from scipy import sparse

from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.io._npy import load_array, load_matrix, read_header
from qspec.io.datasets import Contents, compressed_matrix, from_matrix, from_table
from qspec.io.source import Reading, Refusal, Source, check_bytes, check_shape, parsing
from qspec.table import Column, Table

_POINTS = re.compile(r"x|data|features|points|embeddings?|attr", re.IGNORECASE)
_GRAPH = re.compile(r"adj(acency)?([\W_]?matrix)?|affinity", re.IGNORECASE)
_EDGES = re.compile(r"edges|edge[\W_]?(index|list)", re.IGNORECASE)
_EDGE_WEIGHTS = re.compile(r"(edge[\W_]?)?weights?", re.IGNORECASE)
_SPARSE_PARTS = ("data", "indices", "indptr", "row", "col", "coords", "offsets", "shape", "format")


class _Archive:
    """The arrays of an archive. None is unpacked before it is asked for."""

    def __init__(self, content: bytes) -> None:
        self.zip = zipfile.ZipFile(io.BytesIO(content))
        check_bytes(sum(entry.file_size for entry in self.zip.infolist()))
        names = [name for name in self.zip.namelist() if name.endswith(".npy")]
        self.headers = {name[:-4]: read_header(self.zip.open(name)) for name in names}
        # A sparse matrix is several arrays, whose names may share a prefix, as adj_data does.
        prefixes = [name.removesuffix("shape") for name in self.headers if name.endswith("shape")]
        self.prefixes = {
            prefix.rstrip("_.") or "data": prefix
            for prefix in prefixes
            if f"{prefix}data" in self.headers
        }

    def __getitem__(self, name: str) -> np.ndarray:
        return load_array(self.zip.open(f"{name}.npy"))

    def matrices(self) -> list[str]:
        """Return the names of what could be clustered: arrays of two dimensions, or else any."""
        parts = {prefix + part for prefix in self.prefixes.values() for part in _SPARSE_PARTS}
        dense = {name: header for name, header in self.headers.items() if name not in parts}
        tables = [
            n for n, header in dense.items() if header.holds_numbers and len(header.shape) == 2
        ]
        return [*self.prefixes, *tables] or list(dense)


def matches(source: Source) -> bool:
    """Whether the file is a zip archive whose first entry is an array."""
    content = source.content
    name = content[30 : 30 + int.from_bytes(content[26:28], "little")]
    return content.startswith(b"PK\x03\x04") and name.endswith(b".npy")


def read(source: Source) -> Contents:
    """Read the matrix that `--array` names, or the one that the archive plainly offers."""
    reading = source.reading
    with parsing(".npz archive"):
        archive = _Archive(source.content)
        name = _choose(archive, reading)
        is_sparse = name in archive.prefixes
        is_edges = not is_sparse and bool(_EDGES.fullmatch(name)) and not reading.expects_points
        if is_sparse:
            matrix = _load_sparse(archive, archive.prefixes[name])
        else:
            matrix = load_matrix(archive.zip.open(f"{name}.npy"), reading.edges or is_edges)
        weights = _edge_weights(archive, len(matrix)) if is_edges else {}
    if is_edges and matrix.shape[1] == 2:
        columns = {"source": matrix[:, 0], "target": matrix[:, 1], **weights}
        table = Table.of_file({name: Column.of_numbers(own) for name, own in columns.items()})
        return from_table(table, replace(reading, edges=True))
    if is_edges:
        reading = replace(reading, edges=True)
    return from_matrix(matrix, reading, sparse_format=is_sparse or bool(_GRAPH.fullmatch(name)))


def _choose(archive: _Archive, reading: Reading) -> str:
    names = archive.matrices()
    if reading.array is not None:
        if reading.array not in (*names, *archive.headers):
            raise Refusal(
                f"There is no array {quoted(reading.array)}. The archive has {listed(names)}."
            )
        return reading.array
    is_square = reading.expects_graph and not reading.is_two_sided
    usual = (_GRAPH, _EDGES) if is_square or reading.edges else (_POINTS, _GRAPH, _EDGES)
    found = [name for pattern in usual for name in names if pattern.fullmatch(name)]
    if not found and len(names) != 1:
        raise Refusal(f"The archive has the arrays {listed(names)}. Choose one with --array.")
    name = (found or names)[0]
    if others := [other for other in names if other != name]:
        remark(
            "note", f"Read the array {quoted(name)} and not {listed(others)}. Choose with --array."
        )
    return name


def _load_sparse(archive: _Archive, prefix: str) -> sparse.csr_array:
    def part(name: str) -> np.ndarray:
        return archive[prefix + name]

    def has(name: str) -> bool:
        return prefix + name in archive.headers

    check_shape(shape := tuple(map(int, part("shape"))))
    if has("indptr"):
        layout = part("format").astype(str).item() if has("format") else "csr"
        return compressed_matrix(layout, part("data"), part("indices"), part("indptr"), shape)
    if has("offsets"):
        matrix = sparse.dia_array((part("data"), part("offsets")), shape).tocsr()
    else:
        coords = tuple(part("coords")) if has("coords") else (part("row"), part("col"))
        matrix = sparse.coo_array((part("data"), coords), shape).tocsr()
    return compressed_matrix("csr", matrix.data, matrix.indices, matrix.indptr, shape)


def _edge_weights(archive: _Archive, n_edges: int) -> dict[str, np.ndarray]:
    return {
        name: archive[name]
        for name, header in archive.headers.items()
        if _EDGE_WEIGHTS.fullmatch(name) and header.holds_numbers and header.shape == (n_edges,)
    }
