"""From a table to points: which columns are features, and on what scale."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from qspec.cli._console import listed, quoted, remark
from qspec.cli.readers._dataset import Dataset
from qspec.cli.readers._layout import Row
from qspec.cli.readers._numbers import as_floats, read_numbers
from qspec.cli.readers._spelling import is_number, is_text
from qspec.cli.readers._table import Table, find_columns

_ID = re.compile(r"(?i:(.*[\W_])?(id|uuid)|id[\W_].*|unnamed: \d+)|.*[a-z](Id|ID)")
# These can also name a measurement, so their values must look the part too.
_SERIAL = re.compile(r"|#|index|idx|row|key|no\.?|nr\.?|number|serial|node", re.IGNORECASE)
_LABEL = re.compile(r"cluster(_previous\d*)?|labels?|class|target", re.IGNORECASE)
_WITH_UNIT = re.compile(r"-?[$€£¥] ?-?[\d.,]+|-?[\d.,]+ ?([%$€£¥]|°[CF]?|[kcm]?[gm])")
# Fewer rows than this can count 1, 2, 3, or lack whole numbers, by chance.
_ENOUGH_ROWS = 6
# A column with ten times the spread of all the others together decides every distance.
_DOMINANT_VARIANCE = 100


def read_points(table: Table, wanted: str | None, decimal: str | None) -> Dataset:
    """Take the wanted columns as features, or else every numeric one that is no id or label."""
    everything = range(len(table.names))
    if wanted is None:
        reasons = {c: reason for c in everything if (reason := _reason_to_carry(table, c))}
        columns = [column for column in everything if column not in reasons]
    else:
        columns = find_columns(table.names, wanted)
        reasons = dict.fromkeys(sorted(set(everything) - set(columns)), "not chosen")
    names = [name or f"column {column + 1}" for column, name in enumerate(table.names)]
    carried = tuple(f"{names[column]} ({reason})" for column, reason in reasons.items())
    if not columns and len(table.cells) == 1:
        raise ValueError("The input has one row of text and no rows of numbers.")
    if not columns:
        raise ValueError(
            f"No column holds numbers to cluster: {listed(carried)}. Check --delimiter, choose "
            "with --columns, or pass --edges for a list of edges."
        )
    numbers = read_numbers(table, columns, decimal)
    used = tuple(names[column] for column in columns)
    return Dataset("points", numbers.values, table.names, numbers.cells, used, carried)


def is_numbered_header(row: Row, below: list[Row]) -> bool:
    """Whether a row is headings such as pandas' 0, 1, 2, years or wavelengths, and not a point."""
    columns = [column for column, cell in enumerate(row.cells) if is_number(cell)]
    cells, *others = [[other.cell(column) for column in columns] for other in (row, *below)]
    if not _rises_evenly(cells):
        return False
    counts_from_zero = cells[:2] == ["0", "1"]
    if counts_from_zero and not row.cells[0]:
        return True
    stands_out = (
        (len(cells) >= 4 and not any(map(_rises_evenly, others)))
        or (_are_years(cells) and not any(map(_are_years, others)))
        or (counts_from_zero and all("." in "".join(other) for other in others))
    )
    if stands_out and len(below) >= _ENOUGH_ROWS:
        remark(
            "warning",
            f"Took row {row.number} ({listed(row.cells, 4)}) for column names. "
            "If it is a point, pass --no-header.",
        )
        return True
    return False


def is_id_name(name: str) -> bool:
    """Whether a heading says that its column identifies the rows."""
    return bool(_ID.fullmatch(name))


def standardized(dataset: Dataset) -> Dataset:
    """Give every feature a variance of 1 and, unless that would fill a sparse matrix, mean 0."""
    from sklearn.preprocessing import MaxAbsScaler, StandardScaler

    # The first step keeps the squares in the second from overflowing.
    data = MaxAbsScaler().fit_transform(dataset.data)
    scaler = StandardScaler(with_mean=not sparse.issparse(data))
    return replace(dataset, data=scaler.fit_transform(data))


def hint_at_dominant_column(dataset: Dataset) -> None:
    """Suggest `--standardize` if one column all but decides the distances."""
    if sparse.issparse(dataset.data) or not dataset.data.any():
        return
    variances = (dataset.data / np.abs(dataset.data).max()).var(axis=0)
    largest = int(variances.argmax())
    rest = np.delete(variances, largest).sum()
    if variances[largest] > _DOMINANT_VARIANCE * rest > 0:
        remark(
            "warning",
            f"The column {quoted(dataset.columns[largest])} varies far more than the others, so "
            "it all but decides the clusters. If the columns have different units, pass "
            "--standardize.",
        )


def _reason_to_carry(table: Table, column: int) -> str | None:
    name, sample = table.names[column], table.sample(column)
    if is_id_name(name):
        return "id"
    if not table.is_numeric(column):
        if sample and all(_WITH_UNIT.fullmatch(cell) for cell in sample):
            remark(
                "warning",
                f"Column {table.label(column)} is not clustered, because values such as "
                f"{quoted(sample[0])} carry a unit. Remove the unit to use it.",
            )
        return "text" if any(map(is_text, sample)) else "empty"
    # With nothing else to cluster, even a column that counts the rows is meant as data.
    is_first = column == 0 and len(table.names) > 1
    if not (is_first or _SERIAL.fullmatch(name) or _LABEL.fullmatch(name)):
        return None
    values = as_floats(table.cells[:, column])
    if values is None or not np.isfinite(values).all() or (values % 1).any():
        return None
    if _LABEL.fullmatch(name):
        return "labels"
    if len(np.unique(values)) < len(values):
        return None
    if _SERIAL.fullmatch(name):
        return "id"
    counts_rows = values.min() in (0, 1) and np.ptp(values) == len(values) - 1
    is_coordinate = table.has_header and name.lower() in ("x", "x0", "x1")
    return "id" if counts_rows and len(values) >= _ENOUGH_ROWS and not is_coordinate else None


def _rises_evenly(cells: list[str]) -> bool:
    if not all(cell.isdecimal() for cell in cells):
        return False
    steps = {int(after) - int(before) for before, after in pairwise(cells)}
    return len(steps) == 1 and min(steps) > 0


def _are_years(cells: list[str]) -> bool:
    return all(cell.isdecimal() and 1900 <= int(cell) <= 2100 for cell in cells)
