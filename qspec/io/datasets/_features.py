"""From the features as a file has them to those that are clustered."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from qspec.io.datasets._dataset import Contents
from qspec.io.datasets._gaps import without_gaps
from qspec.io.datasets._suspects import warn_of_suspects
from qspec.io.source import Reading

# A column with ten times the spread of all the others together decides every distance.
_DOMINANT_VARIANCE = 100
_CELLS_FOR_VARIANCES = 2**21


def prepared(dataset: Contents, reading: Reading) -> Contents:
    """Deal with the gaps in a set of points, warn of doubtful columns, and rescale if asked."""
    dataset = without_gaps(dataset, reading)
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
