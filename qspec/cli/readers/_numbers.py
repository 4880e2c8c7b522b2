"""From columns of text to finite numbers, whichever decimal mark they use."""

from dataclasses import dataclass

import numpy as np

from qspec.cli._console import listed, quoted, remark
from qspec.cli.readers._spelling import is_missing, is_number, plain_number
from qspec.cli.readers._table import Table


@dataclass(frozen=True, eq=False)
class Numbers:
    """Some columns of a table as floats, and its cells with those columns spelled plainly."""

    values: np.ndarray
    cells: np.ndarray


def read_numbers(table: Table, columns: list[int], decimal: str | None) -> Numbers:
    """Convert the columns, or name the first cell that is not a finite number."""
    marks = dict.fromkeys(columns, decimal) if decimal else _find_marks(table, columns)
    values = np.empty((len(table.cells), len(columns)))
    cells = table.cells
    for position, column in enumerate(columns):
        floats = as_floats(cells[:, column]) if marks[column] == "." else None
        if floats is None:
            plain = [plain_number(cell, marks[column]) for cell in cells[:, column].tolist()]
            floats = np.array([float(cell or "nan") for cell in plain])
            cells = cells.copy() if cells is table.cells else cells
            cells[:, column] = plain
        if not np.isfinite(floats).all():
            raise _bad_cell(table, int(np.argmin(np.isfinite(floats))), column, marks[column])
        values[:, position] = floats
    if decimal is None and (with_comma := [table.label(c) for c in columns if marks[c] == ","]):
        remark(
            "note", f"Read the comma as the decimal mark in these columns: {listed(with_comma)}."
        )
    return Numbers(values, cells)


def as_floats(cells: np.ndarray) -> np.ndarray | None:
    """Convert cells that are all plain numbers, quickly; None if any is not."""
    try:
        floats = cells.astype(float)
    except ValueError:
        return None
    # Python reads 2024_01 as a number, which no table means by it.
    return None if (np.strings.find(cells, "_") >= 0).any() else floats


def _find_marks(table: Table, columns: list[int]) -> dict[int, str]:
    """Take each column's decimal mark from its own cells or, where 1,234 fits both, the others'."""
    shown = {column: _shown_mark(table, column) for column in columns}
    evidence = {mark for mark, _ in shown.values() if mark}
    marks = {}
    for column, (mark, doubtful) in shown.items():
        if mark or doubtful is None:
            marks[column] = mark or "."
        elif "." in table.cells[doubtful, column] and (
            table.has_stored_numbers or "," not in evidence
        ):
            marks[column] = "."
        elif len(evidence) == 1:
            (marks[column],) = evidence
        else:
            raise ValueError(
                f"{table.place(doubtful, column)}: {quoted(table.cells[doubtful, column])} could "
                "have a decimal mark or a thousands separator. Pass --decimal , or --decimal . "
                "to name the decimal mark."
            )
    return marks


def _shown_mark(table: Table, column: int) -> tuple[str | None, int | None]:
    """Return the mark that a cell proves, or else the first row whose value depends on it."""
    cells = table.cells[:, column]
    doubtful = None
    for row in np.flatnonzero(
        (np.strings.find(cells, ".") >= 0) | (np.strings.find(cells, ",") >= 0)
    ):
        with_point, with_comma = (plain_number(cells[row], mark) for mark in ".,")
        if (with_point is None) != (with_comma is None):
            return "." if with_point else ",", None
        if doubtful is None and with_point != with_comma:
            doubtful = int(row)
    return None, doubtful


def _bad_cell(table: Table, row: int, column: int, decimal: str) -> ValueError:
    cell, place = table.cells[row, column], table.place(row, column)
    if is_missing(cell):
        return ValueError(
            f"{place}: the value is missing{f' ({quoted(cell)})' if cell else ''}. Fill it in, "
            "remove the row, or choose other columns with --columns."
        )
    if is_number(cell) and plain_number(cell, decimal) is None:
        return ValueError(
            f"{place}: {quoted(cell)} does not fit the column's decimal mark {decimal!r}. "
            "Use one mark throughout, and name it with --decimal."
        )
    remedy = "Correct it, or choose other columns with --columns."
    if row == 0 and not table.has_header:
        remedy += " If that row holds the column names, pass --header."
    return ValueError(f"{place}: {quoted(cell)} is not a finite number. {remedy}")
