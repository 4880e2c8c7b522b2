"""A file's contents as a description reads them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qspec.io import Column, Contents, Reading
from qspec.report import Features, Quantity, Records


def records_of(dataset: Contents, reading: Reading) -> Records:
    """Return the clustered rows, with their values as the file has them. Rows count from 1."""
    kept = np.arange(dataset.n_rows) if dataset.complete is None else dataset.complete.nonzero()[0]

    def reader(column: Column) -> Callable[[np.ndarray], list[str]]:
        return lambda rows: column.cells(kept[rows])

    records = Records(kept + 1)
    if dataset.names in (["node"], ["column"]) and dataset.names != list(dataset.columns):
        records = replace(records, names=reader(dataset.cells[0]))
    clustered = {*dataset.columns, dataset.vector}
    others = dataset.attributes or {
        name: column
        for name, column in zip(dataset.names, dataset.cells, strict=True)
        if records.names is None and name not in clustered
    }
    records = replace(records, carried={name: reader(column) for name, column in others.items()})
    if dataset.kind != "points" or reading.metric == "precomputed" or dataset.vector is not None:
        return records
    steps = ["log" * reading.log, "standardized" * reading.standardize]
    suffix = f" ({', '.join(filter(None, steps))})" if any(steps) else ""
    return replace(
        records,
        features=partial(_features, dataset, kept),
        axes=[name + suffix for name in dataset.columns],
    )


def _features(dataset: Contents, kept: np.ndarray, rows: np.ndarray) -> Features:
    if dataset.mixed:
        encoder = dataset.fit_input.encoder
        table = [dataset.mixed[column.position].at(kept[rows]) for column in encoder.columns]
        return Features.of_table(encoder, table)
    units = dataset.units or [""] * len(dataset.columns)
    numbers = dataset.data[rows] if dataset.as_read is None else dataset.as_read[kept[rows]]
    return Features(numbers.astype(float), list(map(Quantity, dataset.columns, units)))
