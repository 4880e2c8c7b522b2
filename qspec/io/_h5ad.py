"""AnnData's .h5ad files. They need the extra `h5ad`.

They are read with h5py, so that only the chosen matrix is loaded, after a look at its size.
"""

import io
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.io.datasets import (
    Contents,
    compressed_matrix,
    from_matrix,
    from_rectangle,
    matrix_as_points,
)
from qspec.io.source import Refusal, Source, check_bytes, check_shape, extra_module, parsed_apart
from qspec.table import Column, Table

_FOLDERS = ("obsm", "layers", "obsp")

_Series = np.ndarray | list[str]


@dataclass(frozen=True, eq=False)
class _Contents:
    """The chosen matrix, the names of its columns, and the columns of `obs`."""

    path: str
    others: list[str]
    matrix: Any
    features: list[str]
    observations: dict[str, _Series]


def matches(source: Source) -> bool:
    """Whether the file is HDF5."""
    return source.content.startswith(b"\x89HDF")


def read(source: Source) -> Contents:
    """Cluster `X`, or the matrix that `--array` names, and carry the columns of `obs`."""
    extra_module("h5py", "h5ad", "an HDF5 file, such as AnnData's .h5ad")
    reading = source.reading
    is_square = reading.expects_graph and not reading.is_two_sided
    wanted = reading.array or ("obsp/connectivities" if is_square else "X")
    # One wrong byte can send the HDF5 library into an endless loop.
    found = parsed_apart("HDF5 file", partial(_load, wanted), source.content)
    if reading.array is None and found.others:
        remark("note", f"Read {found.path} and not {listed(found.others)}. Choose with --array.")
    is_pairwise = found.path.startswith("obsp") and reading.metric != "precomputed"
    if is_pairwise and "distance" in found.path.lower():
        raise ValueError(
            f"{found.path} holds distances, which are not weights. Pass --metric precomputed, or "
            "choose obsp/connectivities."
        )
    if reading.is_two_sided:
        rows = list(map(str, next(iter(found.observations.values()))))
        return from_rectangle(found.matrix, 0, [rows, list(found.features)])
    if is_pairwise or reading.expects_graph:
        graph = reading if reading.expects_graph else replace(reading, affinity="precomputed")
        dataset = from_matrix(found.matrix, graph, sparse_format=True)
    else:
        dataset = replace(matrix_as_points(found.matrix), columns=tuple(found.features))
    cells = {
        name: Column.of_text(own) if isinstance(own, list) else Column.of_numbers(own)
        for name, own in found.observations.items()
    }
    return replace(dataset, table=Table.of_file(cells))


def _load(wanted: str, content: bytes) -> _Contents:
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        if "obs" not in file or "var" not in file:
            raise Refusal(
                "The input is an HDF5 file, but not AnnData's .h5ad. Save the matrix as .npy or "
                ".npz, or the table as CSV."
            )
        paths = ["X"] if "X" in file else []
        paths += [f"{f}/{name}" for f in _FOLDERS if f in file for name in _member(file, f)]
        path = next((path for path in paths if wanted in (path, path.partition("/")[2])), None)
        if path is None:
            raise Refusal(
                f"There is no matrix {quoted(wanted)}. Choose with --array; the file has "
                f"{listed(paths) or 'none'}."
            )
        matrix, observations = _matrix(_member(file, path)), _frame(_member(file, "obs"))
        if path.startswith(("obsm", "obsp")):
            features = [f"{path.partition('/')[2]}_{c + 1}" for c in range(matrix.shape[1])]
        else:
            index, *_ = _frame(_member(file, "var"), index_only=True).values()
            features = list(map(str, index))
    if {(len(own), len(features)) for own in observations.values()} != {matrix.shape}:
        raise ValueError(f"obs and var do not fit the shape of {path}")
    others = [other for other in paths if other != path]
    return _Contents(path, others, matrix, features, observations)


def _member(group: Any, path: str) -> Any:
    """Return a part of this file. HDF5 could also point into any other file on the machine."""
    import h5py

    for name in path.split("/"):
        is_here = isinstance(group.get(name, getlink=True), h5py.HardLink | None)
        group = group[name] if is_here else None
        if group is None or getattr(group, "is_virtual", False) or getattr(group, "external", None):
            raise Refusal(f"In the .h5ad file, {path} links elsewhere. Save it as one whole file.")
    return group


def _values(dataset: Any) -> np.ndarray:
    check_bytes(dataset.nbytes)
    values = np.asarray(dataset[()])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _matrix(stored: Any) -> Any:
    if hasattr(stored, "dtype"):
        if stored.dtype.kind not in "biuf" or stored.ndim != 2:
            raise Refusal(f"{stored.name} is no matrix of numbers. Choose another with --array.")
        check_shape(stored.shape)
        return _values(stored)
    attributes = stored.attrs
    layout = _text(attributes.get("encoding-type", attributes.get("h5sparse_format")))
    if layout == "dataframe":
        raise Refusal(f"{stored.name} is a data frame. Store it as an array to cluster it.")
    shape = tuple(map(int, attributes.get("shape", attributes.get("h5sparse_shape"))))
    check_shape(shape)
    parts = [_member(stored, name) for name in ("data", "indices", "indptr")]
    check_bytes(sum(part.nbytes for part in parts))
    data, indices, indptr = map(_values, parts)
    return compressed_matrix(layout[:3], data, indices, indptr, shape)


def _frame(stored: Any, index_only: bool = False) -> dict[str, _Series]:
    """Return the columns of `obs` or `var`, after the index."""
    # Before release 0.7, AnnData kept a frame as one array of records.
    if hasattr(stored, "dtype"):
        records = _values(stored)
        return {name: _as_series(records[name]) for name in records.dtype.names or ()}
    index = _decoded(stored.attrs["_index"])
    names = [] if index_only else list(map(_decoded, stored.attrs.get("column-order", [])))
    columns = {name: _series(stored, name) for name in (index, *names)}
    return {"obs_name" if name == "_index" else name: own for name, own in columns.items()}


def _series(frame: Any, name: str) -> _Series:
    stored = _member(frame, name)
    if hasattr(stored, "dtype"):
        if "categories" not in stored.attrs:
            return _as_series(_values(stored))
        # Release 0.7 kept the categories of all columns in one place.
        codes, categories = _values(stored), _values(_member(frame, f"__categories/{name}"))
    elif "codes" in stored:
        codes = _values(_member(stored, "codes"))
        categories = np.array(_series(stored, "categories"))
    else:
        categories = _values(_member(stored, "values"))
        codes = np.where(_values(_member(stored, "mask")), -1, np.arange(len(categories)))
    # The code -1 picks the empty cell at the end.
    cells = [*map(_text, categories), ""]
    return [cells[code] for code in codes.tolist()]


def _as_series(values: np.ndarray) -> _Series:
    return values if values.dtype.kind in "iuf" and values.ndim == 1 else list(map(_text, values))


def _text(value: object) -> str:
    return _decoded(value).strip()


def _decoded(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
