"""Turning what a user passes as X into the nodes of a graph, or into rows to label."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from qspec._checks import one_of
from qspec._limits import MAX_POINTS
from qspec._progress import stage
from qspec.graph import (
    NEIGHBOR_SEARCHES,
    Dataset,
    aligned,
    is_network,
    read_dataset,
    read_network,
    row_labels,
    warn,
)

# These types are kept as they are, since a large X may not fit twice. Others become the first.
_FLOATS = [np.float64, np.float32]
_NUMBERS = [
    *_FLOATS,
    np.float16,
    np.bool_,
    *(np.dtype(code) for code in np.typecodes["AllInteger"]),
]


def read_input(model: Any, data: Any) -> Dataset:
    """Check the X of `fit`, and return its distinct points or its graph."""
    one_of("neighbor_search", model.neighbor_search, NEIGHBOR_SEARCHES)
    with stage("reading X"):
        if is_network(data):
            return _read_graph(model, data)
        if (names := row_labels(data) if _is_square(model) else None) is not None:
            data = aligned(data, names)
        matrix = _as_matrix(model, data, reset=True)
        dataset = read_dataset(matrix, model.affinity, model.metric, model.neighbor_search)
        return replace(dataset, names=names)


def read_queries(model: Any, dataset: Dataset, data: Any) -> Any:
    """Check the X of `predict`, and return it as a matrix or as a `Network`."""
    if is_network(data):
        if dataset.points is not None:
            raise ValueError("X is a graph, but the model was fitted on points. Pass such rows.")
        return read_network(data)
    if dataset.names is not None and row_labels(data) is not None:
        data = aligned(data, dataset.names)
        if not hasattr(model, "feature_names_in_"):
            data = data.to_numpy()
    return _as_matrix(model, data, reset=False)


def with_input_tags(tags: Tags, model: Any) -> Tags:
    """Tell scikit-learn which input the model takes, so that cross-validation slices it right."""
    tags.input_tags.sparse = True
    tags.input_tags.pairwise = tags.input_tags.positive_only = _is_square(model)
    tags.input_tags.allow_nan = model.metric == "nan_euclidean" and not _is_square(model)
    return tags


def _is_square(model: Any) -> bool:
    return "precomputed" in (model.affinity, model.metric)


def _read_graph(model: Any, graph: Any) -> Dataset:
    if model.metric == "precomputed" and model.affinity != "precomputed":
        raise ValueError(
            'The weights of a graph are similarities, but metric="precomputed" announces '
            "distances. Drop it or, if they are distances, pass them as a sparse matrix."
        )
    network = read_network(graph)
    return Dataset.of_graph(_as_matrix(model, network.weights, reset=True), network.names)


def _as_matrix(model: Any, data: Any, reset: bool) -> Any:
    """Return X as an array of numbers or a CSR array. Later checks name the position of a NaN."""
    if (n_rows := (getattr(data, "shape", None) or [0])[0]) > MAX_POINTS:
        raise ValueError(
            f"X has {n_rows:,} rows, and the limit is {MAX_POINTS:,}. Fit a sample of them, and "
            "label the rest with predict, a part at a time."
        )
    if hasattr(data, "obsm"):
        raise ValueError(
            'X is an AnnData object, which holds several matrices. Pass one: X.obsm["X_pca"], X.X, '
            'or X.obsp["connectivities"] with affinity="precomputed".'
        )
    if isinstance(data, np.ma.MaskedArray):
        data = _unmasked(model, data)
    # Only a float can hold the gaps that pandas' own types of integer may have.
    dtypes = getattr(data, "dtypes", ()) if hasattr(data, "columns") else ()
    kept = _NUMBERS if all(isinstance(dtype, np.dtype) for dtype in dtypes) else _FLOATS
    data = validate_data(
        model, data, reset=reset, accept_sparse="csr", dtype=kept, ensure_all_finite=False
    )
    data = data.astype(np.uint8) if data.dtype == bool else data
    return sparse.csr_array(data) if sparse.issparse(data) else data


def _unmasked(model: Any, data: np.ma.MaskedArray) -> np.ndarray:
    """Put what a gap means to this model under the mask, which NumPy would silently drop."""
    if data.ndim != 2 or not np.ma.is_masked(data):
        return data.data
    rows, columns = np.nonzero(data.mask)
    where = (
        f"X has masked values, the first at row {rows[0]}, column {columns[0]} (counting from 0)"
    )
    if not _is_square(model):
        if model.metric != "nan_euclidean":
            raise ValueError(f'{where}. Fill them in, or pass metric="nan_euclidean".')
        return np.where(data.mask, np.nan, data.data)
    blank, meaning = (0, "no edge") if model.affinity == "precomputed" else (np.inf, "far apart")
    if (rows != columns).any():
        warn(f"{where}. Such a pair counts as {meaning}; pass X.filled(...) to choose yourself.")
    return np.where(data.mask, blank, data.data)
