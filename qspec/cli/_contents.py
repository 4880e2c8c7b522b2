"""A file's contents as a description reads them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qspec.cli._features import Clustered
from qspec.report import Features, Quantity, Records
from qspec.table import Column


def records_of(dataset: Clustered) -> Records:
    """Return the clustered rows, with their values as the file has them. Rows count from 1."""
    kept, table, schema = dataset.kept, dataset.table, dataset.schema

    def reader(column: Column) -> Callable[[np.ndarray], list[str]]:
        return lambda rows: column.cells(kept[rows])

    records = Records(kept + 1)
    if table.names in (["node"], ["column"]) and table.names != list(dataset.columns):
        records = replace(records, names=reader(table.columns[0]))
    clustered = set(schema.column_names if schema else dataset.columns)
    others = dataset.attributes or {
        name: column
        for name, column in zip(table.names, table.columns, strict=True)
        if records.names is None and name not in clustered and not column.is_vectors
    }
    records = replace(records, carried={name: reader(column) for name, column in others.items()})
    if schema is not None:
        records = replace(records, given=lambda rows: dataset.data[rows])
    if schema is None or schema.has_vectors:
        return records

    def features(rows: np.ndarray) -> Features:
        if schema.features:
            return Features.of_table(schema, table.take(kept[rows]), dataset.data[rows])
        return Features(dataset.data[rows].astype(float), list(map(Quantity, dataset.columns)))

    return replace(records, features=features, axes=schema.entry_names)
