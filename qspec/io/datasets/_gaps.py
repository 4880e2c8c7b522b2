"""What `--missing` does with the NaNs among the features."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._words import counted, listed, quoted
from qspec.io.datasets._dataset import Contents
from qspec.io.source import Reading, remark


def without_gaps(dataset: Contents, reading: Reading) -> Contents:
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
