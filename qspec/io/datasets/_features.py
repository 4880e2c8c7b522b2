"""From the features as a file has them to those that are clustered, as the flags ask."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import as_dense
from qspec.io.datasets._contents import Contents, numbered_rows
from qspec.io.datasets._roles import warn_of_suspects
from qspec.io.datasets._values import logarithms, without_gaps
from qspec.io.source import Reading
from qspec.io.tables import Column

# A column with ten times the spread of all the others together decides every distance.
_DOMINANT_VARIANCE = 100
_CELLS_FOR_VARIANCES = 2**21


def prepared(dataset: Contents, reading: Reading) -> Contents:
    """Deal with the gaps in a set of points, warn of doubtful columns, and apply the flags."""
    if dataset.mixed:
        from qspec.io.datasets._encoding import prepared_mixture

        return prepared_mixture(dataset, reading)
    if reading.metric == "precomputed" and dataset.data.shape[1] == 1 < dataset.n_rows:
        return _from_condensed(dataset)
    filled = _gaps_to_fill(dataset, reading)
    if reading.log or reading.standardize or reading.missing == "fill":
        dataset = replace(dataset, as_read=dataset.data)
    dataset = without_gaps(dataset, reading)
    is_unchosen = reading.columns is None and not reading.transpose
    if is_unchosen and not sparse.issparse(dataset.data) and reading.metric != "precomputed":
        warn_of_suspects(dataset)
    if reading.log:
        dataset = replace(dataset, data=logarithms(dataset.data, dataset.columns))
    if reading.transpose:
        dataset = _transposed(dataset)
    if reading.standardize:
        dataset = _standardized(dataset)
    # Gaps alone rescale only the columns of a default fit, which may do so in any case.
    is_default = (reading.affinity, reading.metric) == ("auto", "euclidean")
    if (filled is not None and is_default) or dataset.vector is not None or any(dataset.units):
        from qspec.io.datasets._encoding import with_numbers_encoded

        return with_numbers_encoded(dataset, reading, filled)
    return dataset


def _gaps_to_fill(dataset: Contents, reading: Reading) -> np.ndarray | None:
    """Return where `--missing fill` finds gaps in a table, or None if there are none."""
    if not dataset.units or reading.missing != "fill" or reading.transpose:
        return None
    gaps = np.isnan(dataset.data)
    return gaps if gaps.any() else None


def _from_condensed(dataset: Contents) -> Contents:
    from qspec.graph import expanded

    distances = expanded(as_dense(dataset.data).ravel())
    return Contents("points", distances, ["node"], [numbered_rows(len(distances), 0)])


def _transposed(dataset: Contents) -> Contents:
    """Make a point of each feature. The rows become features, under any names that they have."""
    rows = np.arange(dataset.n_rows)
    rows = rows if dataset.complete is None else rows[dataset.complete]
    names = next((own.cells(rows) for own in dataset.cells if not own.is_numeric), None)
    return Contents(
        kind="points",
        data=_turned(dataset.data),
        names=["column"],
        cells=[Column.of_text(dataset.columns)],
        columns=tuple(names or (f"row {row + 1}" for row in rows.tolist())),
        carried=dataset.carried,
        as_read=None if dataset.as_read is None else _turned(dataset.as_read[rows]),
    )


def _turned(data: Any) -> Any:
    return sparse.csr_array(data.T) if sparse.issparse(data) else np.ascontiguousarray(data.T)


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
