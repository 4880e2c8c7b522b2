"""From the features as a file has them to those that are clustered: gaps, and scales."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._words import counted, listed, quoted
from qspec.io.datasets._contents import Contents
from qspec.io.datasets._roles import warn_of_suspects
from qspec.io.source import Reading, remark

# A column with ten times the spread of all the others together decides every distance.
_DOMINANT_VARIANCE = 100
_CELLS_FOR_VARIANCES = 2**21


def prepared(dataset: Contents, reading: Reading) -> Contents:
    """Deal with the gaps in a set of points, warn of doubtful columns, and rescale if asked."""
    dataset = _without_gaps(dataset, reading)
    is_dense = not sparse.issparse(dataset.data)
    if is_dense and reading.columns is None and reading.metric != "precomputed":
        warn_of_suspects(dataset)
    return _standardized(dataset) if reading.standardize else dataset


def dominant_column(dataset: Contents) -> str | None:
    """Return the name of a feature that all but decides the distances, if one does."""
    if dataset.is_graph or sparse.issparse(dataset.data):
        return None
    rows = dataset.data[:: max(1, dataset.data.size // _CELLS_FOR_VARIANCES)].astype(float)
    if not rows.any():
        return None
    variances = (rows / np.abs(rows).max()).var(axis=0)
    largest = int(variances.argmax())
    rest = np.delete(variances, largest).sum()
    return dataset.columns[largest] if variances[largest] > _DOMINANT_VARIANCE * rest > 0 else None


def _standardized(dataset: Contents) -> Contents:
    """Give every feature a variance of 1 and, unless that would fill a sparse matrix, mean 0."""
    from sklearn.preprocessing import MaxAbsScaler, StandardScaler

    # The first step keeps the squares in the second from overflowing.
    data = MaxAbsScaler().fit_transform(dataset.data)
    scaler = StandardScaler(with_mean=not sparse.issparse(data))
    return replace(dataset, data=scaler.fit_transform(data))


def _without_gaps(dataset: Contents, reading: Reading) -> Contents:
    """Skip the rows that have a gap, or fill the gaps, and say so."""
    data = dataset.data
    stored = data.data if sparse.issparse(data) else data
    if stored.dtype.kind != "f" or np.isfinite(stored).all():
        return dataset
    if np.isinf(stored).any() or not reading.allows_gaps:
        from qspec.graph import check_finite

        check_finite(_where(data, np.isinf) * np.inf if reading.allows_gaps else data, "The input")
    rows, features = _where(data, np.isnan).nonzero()
    gaps = np.bincount(features, minlength=data.shape[1])
    worst = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
    blame = listed([f"{quoted(dataset.columns[f])} ({gaps[f]:,})" for f in worst], 5)
    if reading.missing == "fill":
        remark("note", f"Filled {counted(len(rows), 'gap')} with the column's median: {blame}.")
        return replace(dataset, data=_filled(data))
    if reading.metric == "nan_euclidean":
        remark("note", f"Left {counted(len(rows), 'gap')} to --metric nan_euclidean: {blame}.")
        return dataset
    complete = np.ones(data.shape[0], dtype=bool)
    complete[rows] = False
    _report_skipped(int(complete.sum()), len(complete), blame)
    return replace(dataset, data=data[complete], complete=complete)


def _where(data: Any, test: Any) -> sparse.csr_array:
    """Return the cells that pass a test which 0 fails."""
    if not sparse.issparse(data):
        return sparse.csr_array(test(data))
    found = sparse.csr_array((test(data.data), data.indices, data.indptr), data.shape, copy=True)
    found.eliminate_zeros()
    return found


def _filled(data: Any) -> Any:
    from sklearn.impute import SimpleImputer

    filled = SimpleImputer(strategy="median", keep_empty_features=True).fit_transform(data)
    return sparse.csr_array(filled) if sparse.issparse(filled) else filled


def _report_skipped(n_kept: int, n_rows: int, blame: str) -> None:
    n_lost = n_rows - n_kept
    lost = f"{n_lost:,} of {counted(n_rows, 'row')} {'has' if n_lost == 1 else 'have'}"
    remedy = "Leave such columns out with --columns, or pass --missing fill."
    if n_kept < 2:
        raise ValueError(
            f"{lost} a missing value, which leaves too few to cluster. The columns to blame, "
            f"with their gaps: {blame}. {remedy}"
        )
    if n_lost > n_kept:
        remark(
            "warning",
            f"Most rows get no cluster: {lost} a missing value. The columns to blame, with their "
            f"gaps: {blame}. {remedy}",
        )
    else:
        remark(
            "note",
            f"{lost} a missing value, and so an empty cluster. Gaps by column: {blame}. To "
            "cluster every row, pass --missing fill.",
        )
