"""From the features as a file has them to those that are clustered: gaps, scales and text."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import as_dense
from qspec._words import counted, listed, quoted
from qspec.graph import Cells, Encoded, check_finite, encode, expanded, gaps_among, may_rescale
from qspec.io.datasets._contents import Contents, numbered_rows
from qspec.io.datasets._roles import warn_of_suspects
from qspec.io.source import Reading, remark
from qspec.io.tables import Column

# A column with ten times the spread of all the others together decides every distance.
_DOMINANT_VARIANCE = 100
_CELLS_FOR_VARIANCES = 2**21


def prepared(dataset: Contents, reading: Reading) -> Contents:
    """Deal with the gaps in a set of points, warn of doubtful columns, and apply the flags."""
    if dataset.mixed:
        return _prepared_mixture(dataset, reading)
    if reading.metric == "precomputed" and dataset.data.shape[1] == 1 < dataset.n_rows:
        return _from_condensed(dataset)
    is_filled = reading.missing == "fill" and bool(dataset.units) and np.isnan(dataset.data).any()
    dataset = _without_gaps(dataset, reading)
    is_unchosen = reading.columns is None and not reading.transpose
    if is_unchosen and not sparse.issparse(dataset.data) and reading.metric != "precomputed":
        warn_of_suspects(dataset)
    if reading.log:
        dataset = replace(dataset, data=_logarithms(dataset.data, dataset.columns))
    if reading.transpose:
        dataset = _transposed(dataset)
    if reading.standardize:
        dataset = _standardized(dataset)
    return _as_a_frame_would_be(dataset, reading, is_filled)


def _as_a_frame_would_be(dataset: Contents, reading: Reading, is_filled: bool) -> Contents:
    """Encode a table of numbers that a frame would hold as text, as vectors or with gaps."""
    if not may_rescale(reading.metric):
        return dataset
    if dataset.vector is not None:
        return _with_encoding(dataset, [Cells(dataset.vector, "vector", dataset.data)], reading)
    # Gaps alone rescale only the columns of a default fit, which may do so in any case.
    is_default = (reading.affinity, reading.metric) == ("auto", "euclidean")
    if not dataset.units or not (any(dataset.units) or (is_filled and is_default)):
        return dataset
    columns = zip(dataset.columns, dataset.data.T.astype(float), dataset.units, strict=True)
    table = [Cells(name, "number", values, unit) for name, values, unit in columns]
    return _with_encoding(dataset, table, reading)


def _with_encoding(dataset: Contents, table: list[Cells], reading: Reading) -> Contents:
    encoded = encode(table, reading.decimal)
    if encoded.encoder.notice:
        remark("warning", encoded.encoder.notice)
    return replace(dataset, encoded=encoded)


def _prepared_mixture(dataset: Contents, reading: Reading) -> Contents:
    """Encode a table with text among its features. By default no row is skipped for a gap."""
    if reading.transpose or reading.metric == "precomputed":
        name = next(cells.name for cells in dataset.mixed if cells.kind != "number")
        raise ValueError(
            f"{'--transpose' if reading.transpose else '--metric precomputed'} takes numbers, but "
            f"{quoted(name)} holds text. Leave it out with --columns."
        )
    table, complete = list(dataset.mixed), _rows_to_keep(dataset.mixed, reading)
    if complete is not None:
        table = [cells.at(np.flatnonzero(complete)) for cells in table]
    for position, cells in enumerate(table):
        if reading.log and cells.kind == "number":
            values = _logarithms(cells.values[:, None], [cells.name])
            table[position] = replace(cells, values=values.ravel())
    dataset = _with_encoding(dataset, table, reading)
    encoded: Encoded = dataset.fit_input
    return replace(
        dataset,
        data=encoded.matrix,
        complete=complete,
        columns=tuple(column.name for column in encoded.encoder.columns),
        carried=(*dataset.carried, *(f"{name} ({why})" for name, why in encoded.encoder.left_out)),
    )


def _rows_to_keep(table: Sequence[Cells], reading: Reading) -> np.ndarray | None:
    gaps = np.column_stack([gaps_among(cells) for cells in table])
    if not gaps.any():
        return None
    if reading.missing == "error":
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"{table[column].place(row)}: the value is missing. Fill it in, remove the row, or "
            "choose other columns with --columns."
        )
    blame = _blame([cells.name for cells in table], gaps.sum(axis=0))
    if reading.missing != "skip":
        remark(
            "note",
            f"Kept {counted(int(gaps.sum()), 'gap')}, as a category of their own or as a number's "
            f"median: {blame}. To leave such rows out, pass --missing skip.",
        )
        return None
    complete = np.count_nonzero(gaps, axis=1) == 0
    _report_skipped(int(complete.sum()), len(complete), blame)
    return complete


def _from_condensed(dataset: Contents) -> Contents:
    distances = expanded(as_dense(dataset.data).ravel())
    return Contents("points", distances, ["node"], [numbered_rows(len(distances), 0)])


def _logarithms(data: Any, names: Sequence[str]) -> Any:
    """Return log(1 + x), which leaves the zeros of a sparse matrix as they are."""
    _, features = _where(data, lambda values: values <= -1).nonzero()
    if len(features):
        raise ValueError(
            f"--log takes log(1 + x), but the column {quoted(names[features[0]])} has values of -1 "
            "or less. If the values are logarithms already, drop --log."
        )
    data = data.astype(np.result_type(data.dtype, np.float32), copy=False)
    return data.log1p() if sparse.issparse(data) else np.log1p(data)


def _transposed(dataset: Contents) -> Contents:
    """Make a point of each feature. The rows become features, under any names that they have."""
    data = dataset.data.T
    data = sparse.csr_array(data) if sparse.issparse(data) else np.ascontiguousarray(data)
    rows = np.arange(dataset.n_rows)
    rows = rows if dataset.complete is None else rows[dataset.complete]
    names = next((own.cells(rows) for own in dataset.cells if not own.is_numeric), None)
    return Contents(
        kind="points",
        data=data,
        names=["column"],
        cells=[Column.of_text(dataset.columns)],
        columns=tuple(names or (f"row {row + 1}" for row in rows.tolist())),
        carried=dataset.carried,
    )


def dominant_column(dataset: Contents) -> str | None:
    """Return the name of a feature that all but decides the distances, if one does."""
    if not dataset.columns or dataset.is_graph or dataset.encoded or sparse.issparse(dataset.data):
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
        check_finite(_where(data, np.isinf) * np.inf if reading.allows_gaps else data, "The input")
    rows, features = _where(data, np.isnan).nonzero()
    blame = _blame(dataset.columns, np.bincount(features, minlength=data.shape[1]))
    if reading.missing == "fill":
        remark("note", f"Filled {counted(len(rows), 'gap')} with the column's median: {blame}.")
        return replace(dataset, data=_filled(data))
    if reading.metric == "nan_euclidean":
        remark("note", f"Left {counted(len(rows), 'gap')} to --metric nan_euclidean: {blame}.")
        return dataset
    complete = np.ones(data.shape[0], dtype=bool)
    complete[rows] = False
    if reading.transpose and complete.any():
        lost = counted(int((~complete).sum()), "row")
        remark("note", f"Left out {lost} with a missing value. Gaps by column: {blame}.")
    else:
        _report_skipped(int(complete.sum()), len(complete), blame)
    return replace(dataset, data=data[complete], complete=complete)


def _blame(names: Sequence[str], gaps: np.ndarray) -> str:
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
