"""What `--missing` and `--log` do to the numbers among the features."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._words import counted, listed, quoted
from qspec.io.datasets._contents import Contents
from qspec.io.source import Reading, remark


def logarithms(data: Any, names: Sequence[str]) -> Any:
    """Return log(1 + x), which leaves the zeros of a sparse matrix as they are."""
    _, features = _where(data, lambda values: values <= -1).nonzero()
    if len(features):
        raise ValueError(
            f"--log takes log(1 + x), but the column {quoted(names[features[0]])} has values of -1 "
            "or less. If the values are logarithms already, drop --log."
        )
    data = data.astype(np.result_type(data.dtype, np.float32), copy=False)
    return data.log1p() if sparse.issparse(data) else np.log1p(data)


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
    blamed = blame(dataset.columns, np.bincount(features, minlength=data.shape[1]))
    if reading.missing == "fill":
        remark("note", f"Filled {counted(len(rows), 'gap')} with the column's median: {blamed}.")
        return replace(dataset, data=_filled(data))
    if reading.metric == "nan_euclidean":
        remark("note", f"Left {counted(len(rows), 'gap')} to --metric nan_euclidean: {blamed}.")
        return dataset
    complete = np.ones(data.shape[0], dtype=bool)
    complete[rows] = False
    if reading.transpose and complete.any():
        lost = counted(int((~complete).sum()), "row")
        remark("note", f"Left out {lost} with a missing value. Gaps by column: {blamed}.")
    else:
        report_skipped(int(complete.sum()), len(complete), blamed)
    return replace(dataset, data=data[complete], complete=complete)


def blame(names: Sequence[str], gaps: np.ndarray) -> str:
    """List the columns with the most gaps, and how many each has."""
    worst = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
    return listed([f"{quoted(names[column])} ({gaps[column]:,})" for column in worst], 5)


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


def report_skipped(n_kept: int, n_rows: int, blamed: str) -> None:
    """Say how many rows get no cluster for their gaps, or refuse if too few are left."""
    n_lost = n_rows - n_kept
    lost = f"{n_lost:,} of {counted(n_rows, 'row')} {'has' if n_lost == 1 else 'have'}"
    remedy = "Leave such columns out with --columns, or pass --missing fill."
    if n_kept < 2:
        raise ValueError(
            f"{lost} a missing value, which leaves too few to cluster. The columns to blame, "
            f"with their gaps: {blamed}. {remedy}"
        )
    if n_lost > n_kept:
        remark(
            "warning",
            f"Most rows get no cluster: {lost} a missing value. The columns to blame, with their "
            f"gaps: {blamed}. {remedy}",
        )
    else:
        remark(
            "note",
            f"{lost} a missing value, and so an empty cluster. Gaps by column: {blamed}. To "
            "cluster every row, pass --missing fill.",
        )
