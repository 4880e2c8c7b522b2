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
    as_distances,
    expanded,
    is_network,
    read_dataset,
    read_network,
    reads_gaps,
    row_labels,
    warn,
)
from qspec.table import (
    ColumnEncoder,
    EncodedTable,
    array_columns,
    columns_to_encode,
    encode,
    frame_columns,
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
    if model.affinity == "correlation" and model.metric != "euclidean":
        raise ValueError(
            f'affinity="correlation" says how alike the rows are, so drop metric={model.metric!r}.'
        )
    with stage("reading X"):
        if is_network(data):
            return _read_graph(model, data)
        _check_size(data)
        return _read_square(model, data) if is_square(model) else _read_points(model, data)


def read_queries(model: Any, dataset: Dataset, data: Any) -> Any:
    """Check the X of `predict`, and return it as a matrix or as a `Network`."""
    if is_network(data):
        if dataset.points is not None:
            raise ValueError("X is a graph, but the model was fitted on points. Pass such rows.")
        return read_network(data)
    if isinstance(data, EncodedTable):
        return data.matrix
    if dataset.columns is not None:
        return _encoded_as_fitted(model, dataset.columns, data)
    if dataset.names is not None and row_labels(data) is not None:
        data = aligned(data, dataset.names)
        if not hasattr(model, "feature_names_in_"):
            data = data.to_numpy()
    matrix = _as_matrix(model, data, reset=False)
    return as_distances(matrix) if model.affinity == "correlation" else matrix


def with_input_tags(tags: Tags, model: Any) -> Tags:
    """Tell scikit-learn which input the model takes, so that cross-validation slices it right."""
    tags.input_tags.sparse = True
    tags.input_tags.pairwise = is_square(model)
    tags.input_tags.positive_only = "precomputed" in (model.affinity, model.metric)
    tags.input_tags.allow_nan = reads_gaps(model.metric) and not is_square(model)
    return tags


def is_square(model: Any) -> bool:
    """Whether the model takes X as a matrix of pairs, and not as rows of features."""
    return model.affinity in ("precomputed", "correlation") or model.metric == "precomputed"


def _read_points(model: Any, data: Any) -> Dataset:
    encoder = None
    if isinstance(data, EncodedTable):
        matrix, encoder = _as_matrix(model, data.matrix, reset=True), data.encoder
    elif (table := columns_to_encode(data, model.metric)) is not None:
        validate_data(model, data, skip_check_array=True)
        encoded = encode(table)
        matrix, encoder = encoded.matrix, encoded.encoder
        for doubt in encoder.doubts:
            warn(doubt)
    else:
        matrix = _as_matrix(model, data, reset=True)
    dataset = read_dataset(matrix, model.affinity, model.metric, model.neighbor_search)
    least = int(model.n_clusters or getattr(model, "min_clusters", None) or 1)
    return replace(dataset, columns=encoder, min_clusters=least)


def _encoded_as_fitted(model: Any, encoder: ColumnEncoder, data: Any) -> np.ndarray:
    if (table := frame_columns(data)) is None:
        names = getattr(model, "feature_names_in_", range(model.n_features_in_))
        table = array_columns(data, list(map(str, names)))
    else:
        validate_data(model, data, reset=False, skip_check_array=True)
    return encoder.transform(table)


def _read_square(model: Any, data: Any) -> Dataset:
    if (names := row_labels(data)) is not None:
        data = aligned(data, names)
    elif not sparse.issparse(data) and np.ndim(data) == 1:
        data = expanded(data)
    matrix = _as_matrix(model, data, reset=True)
    dataset = read_dataset(matrix, model.affinity, model.metric, model.neighbor_search)
    return replace(dataset, names=names)


def _read_graph(model: Any, graph: Any) -> Dataset:
    if model.affinity == "correlation":
        raise ValueError('X is a graph, but affinity="correlation" takes a matrix. Drop it.')
    if model.metric == "precomputed" and model.affinity != "precomputed":
        raise ValueError(
            'The weights of a graph are similarities, but metric="precomputed" announces '
            "distances. Drop it or, if they are distances, pass them as a sparse matrix."
        )
    network = read_network(graph)
    return Dataset.of_graph(_as_matrix(model, network.weights, reset=True), network.names)


def _check_size(data: Any) -> None:
    shape: tuple[int, ...] = getattr(data, "shape", None) or ()
    # A condensed matrix has an entry for each pair, and no rows.
    if len(shape) > 1 and (n_rows := shape[0]) > MAX_POINTS:
        raise ValueError(f"X has {n_rows:,} rows, and the limit is {MAX_POINTS:,}. Fit fewer.")


def _as_matrix(model: Any, data: Any, reset: bool) -> Any:
    """Return X as an array of numbers or a CSR array. Later checks name the position of a NaN."""
    if hasattr(data, "obsm"):
        raise ValueError(
            'X is an AnnData object, which holds several matrices. Pass one: X.obsm["X_pca"], X.X, '
            'or X.obsp["connectivities"] with affinity="precomputed".'
        )
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):
        raise ValueError("X is a lazy frame, which holds no rows yet. Pass X.collect().")
    if isinstance(data, np.ma.MaskedArray):
        data = _unmasked(model, data)
    # Only a float can hold the gaps that pandas' own types of integer may have.
    dtypes = getattr(data, "dtypes", ()) if hasattr(data, "columns") else ()
    kept = _NUMBERS if all(isinstance(dtype, np.dtype) for dtype in dtypes) else _FLOATS
    try:
        data = validate_data(
            model, data, reset=reset, accept_sparse="csr", dtype=kept, ensure_all_finite=False
        )
    except ValueError as error:
        if "could not convert string" not in str(error):
            raise
        raise ValueError(
            f"X holds text where numbers are needed ({error}). To cluster by text too, fit on a "
            "pandas or polars frame that has it."
        ) from error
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
    if not is_square(model):
        if not reads_gaps(model.metric):
            raise ValueError(f'{where}. Fill them in, or pass metric="nan_euclidean".')
        return np.where(data.mask, np.nan, data.data)
    blanks = {"precomputed": (0, "no edge"), "correlation": (0, "uncorrelated")}
    blank, meaning = blanks.get(model.affinity, (np.inf, "far apart"))
    if (rows != columns).any():
        warn(f"{where}. Such a pair counts as {meaning}; pass X.filled(...) to choose yourself.")
    return np.where(data.mask, blank, data.data)
