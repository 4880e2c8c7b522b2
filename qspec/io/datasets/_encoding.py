"""Handing a table to the column encoder, so that a file is clustered as its frame would be.

It is imported only when needed, since `qspec.graph` is slow to load.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qspec._words import counted, quoted
from qspec.io.datasets._contents import Contents
from qspec.io.datasets._values import blame, logarithms, report_skipped
from qspec.io.source import Reading, remark
from qspec.io.tables import Table
from qspec.table import Cells, EncodedTable, encode, gaps_among, may_rescale


def mixed_columns(table: Table, dataset: Contents, texts: set[int]) -> tuple[Cells, ...]:
    """Return the features as the encoder takes them. Those that are numbers have been read."""
    numbers = zip(dataset.data.T, dataset.units, strict=True)
    columns = []
    for position, name in zip(dataset.positions, dataset.columns, strict=True):
        place = partial(table.place, column=position)
        if position not in texts:
            values, unit = next(numbers)
            columns.append(Cells(name, "number", values.astype(float), unit, locate=place))
        elif table.declared.get(position) == "category":
            columns.append(Cells(name, "category", list(table.columns[position]), locate=place))
        else:
            columns.append(Cells(name, "text", list(table.columns[position]), locate=place))
    return tuple(columns)


def with_numbers_encoded(
    dataset: Contents, reading: Reading, filled: np.ndarray | None
) -> Contents:
    """Encode a vector or columns of numbers, unless the metric needs them as they are.

    The encoder has its own rules for gaps, so it is shown those that have been `filled`.
    """
    if not may_rescale(reading.metric):
        return dataset
    if dataset.vector is not None:
        return _with_encoding(dataset, [Cells(dataset.vector, "vector", dataset.data)], reading)
    data = dataset.data if filled is None else np.where(filled, np.nan, dataset.data)
    columns = zip(dataset.columns, data.T.astype(float), dataset.units, strict=True)
    table = [Cells(name, "number", values, unit) for name, values, unit in columns]
    return _with_encoding(dataset, table, reading)


def _with_encoding(dataset: Contents, table: list[Cells], reading: Reading) -> Contents:
    encoded = encode(table, reading.decimal)
    for doubt in encoded.encoder.doubts:
        remark("warning", doubt)
    return replace(dataset, encoded=encoded)


def prepared_mixture(dataset: Contents, reading: Reading) -> Contents:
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
            values = logarithms(cells.values[:, None], [cells.name])
            table[position] = replace(cells, values=values.ravel())
    dataset = _with_encoding(dataset, table, reading)
    encoded: EncodedTable = dataset.fit_input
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
    blamed = blame([cells.name for cells in table], gaps.sum(axis=0))
    if reading.missing != "skip":
        remark(
            "note",
            f"Kept {counted(int(gaps.sum()), 'gap')}, as a category of their own or as a number's "
            f"median: {blamed}. To leave such rows out, pass --missing skip.",
        )
        return None
    complete = np.count_nonzero(gaps, axis=1) == 0
    report_skipped(int(complete.sum()), len(complete), blamed)
    return complete
