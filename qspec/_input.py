"""Turning what a user passes as X into an array."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from qspec._limits import MAX_POINTS


def read_input(model: Any, data: Any, reset: bool) -> Any:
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


def with_input_tags(tags: Tags, model: Any) -> Tags:
    """Tell scikit-learn which input the model takes, so that cross-validation slices it right."""
    square = "precomputed" in (model.affinity, model.metric)
    tags.input_tags.sparse = True
    tags.input_tags.pairwise = tags.input_tags.positive_only = square
    return tags
