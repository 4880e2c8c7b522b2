"""Turning what a user passes as X into the nodes of a graph, or into rows to label."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from qspec._checks import one_of
from qspec._limits import MAX_POINTS
from qspec._progress import stage
from qspec.graph import NEIGHBOR_SEARCHES, Dataset, is_network, read_dataset, read_network


def read_input(model: Any, data: Any) -> Dataset:
    """Check the X of `fit`, and return its distinct points or its graph."""
    one_of("neighbor_search", model.neighbor_search, NEIGHBOR_SEARCHES)
    with stage("reading X"):
        if not is_network(data):
            matrix = _as_matrix(model, data, reset=True)
            return read_dataset(matrix, model.affinity, model.metric, model.neighbor_search)
        if model.metric == "precomputed" and model.affinity != "precomputed":
            raise ValueError(
                'The weights of a graph are similarities, but metric="precomputed" announces '
                "distances. Drop it or, if they are distances, pass them as a sparse matrix."
            )
        network = read_network(data)
        return Dataset.of_graph(_as_matrix(model, network.weights, reset=True), network.names)


def read_queries(model: Any, dataset: Dataset, data: Any) -> Any:
    """Check the X of `predict`, and return it as a matrix or as a `Network`."""
    if not is_network(data):
        return _as_matrix(model, data, reset=False)
    if dataset.points is not None:
        raise ValueError("X is a graph, but the model was fitted on points. Pass rows like them.")
    return read_network(data)


def with_input_tags(tags: Tags, model: Any) -> Tags:
    """Tell scikit-learn which input the model takes, so that cross-validation slices it right."""
    square = "precomputed" in (model.affinity, model.metric)
    tags.input_tags.sparse = True
    tags.input_tags.pairwise = tags.input_tags.positive_only = square
    return tags


def _as_matrix(model: Any, data: Any, reset: bool) -> Any:
    """Return X as a float array or a CSR array. Later checks name the position of a NaN."""
    if (n_rows := (getattr(data, "shape", None) or [0])[0]) > MAX_POINTS:
        raise ValueError(
            f"X has {n_rows:,} rows, and the limit is {MAX_POINTS:,}. Fit a sample of them, and "
            "label the rest with predict, a part at a time."
        )
    data = validate_data(
        model, data, reset=reset, accept_sparse="csr", dtype=np.float64, ensure_all_finite=False
    )
    return sparse.csr_array(data) if sparse.issparse(data) else data
