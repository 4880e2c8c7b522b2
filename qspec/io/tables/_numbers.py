"""From columns of text to numbers, whichever decimal mark they use."""

from dataclasses import dataclass

import numpy as np

from qspec._words import listed, quoted
from qspec.io.source import remark
from qspec.io.tables._column import Column, packed, plain_values
from qspec.io.tables._spelling import is_missing, is_number, plain_number
from qspec.io.tables._table import Table

_CELLS_PER_COPY = 2**16


@dataclass(frozen=True, eq=False)
class Numbers:
    """Some columns of a table as a matrix, and all its columns with those spelled plainly."""

    values: np.ndarray
    columns: list[Column]


def read_numbers(table: Table, chosen: list[int], decimal: str | None, gaps: bool) -> Numbers:
    """Convert the chosen columns, or name the first cell that is not a finite number.

    With `gaps`, a missing value is no error, and becomes NaN.
    """
    marks = dict.fromkeys(chosen, decimal) if decimal else _find_marks(table, chosen)
    columns = list(table.columns)
    for index in chosen:
        column = columns[index]
        if not column.is_stored and (marks[index] == "," or column.odd_cells):
            column = columns[index] = _respelled(column, marks[index])
        if column.odd_cells:
            rows = column.odd_rows[[not is_missing(c) for c in column.cells(column.odd_rows)]]
            raise _bad_cell(table, int(rows[0]), index, marks[index])
        if len(column.odd_rows) and not gaps:
            raise _bad_cell(table, int(column.odd_rows[0]), index, marks[index])
    if decimal is None and (with_comma := [table.label(c) for c in chosen if marks[c] == ","]):
        remark(
            "note", f"Read the comma as the decimal mark in these columns: {listed(with_comma)}."
        )
    return Numbers(_side_by_side([columns[index].values for index in chosen]), columns)


def _respelled(column: Column, decimal: str) -> Column:
    """Spell the numbers as `float` reads them, and leave the other cells as they are."""
    pieces, values = [], []
    for piece in column.pieces():
        plain = [plain_number(cell, decimal) for cell in piece]
        values.append(plain_values([cell or "" for cell in plain]))
        pieces.append(packed([new or old for new, old in zip(plain, piece, strict=True)]))
    return Column(np.concatenate(values), column.bounds, lambda index: pieces[index]())


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    """Stack columns a few rows at a time, so that the rows being filled stay in the cache."""
    dtype = np.result_type(*{column.dtype for column in columns})
    matrix = np.empty((len(columns[0]), len(columns)), dtype)
    step = max(256, _CELLS_PER_COPY // len(columns))
    for start in range(0, len(matrix), step):
        for position, column in enumerate(columns):
            matrix[start : start + step, position] = column[start : start + step]
    return matrix


def _find_marks(table: Table, columns: list[int]) -> dict[int, str]:
    """Take each column's decimal mark from its own cells or, where 1,234 fits both, the others'."""
    if not any(is_number(cell) for c in columns for cell in table.columns[c].odd_cells):
        return dict.fromkeys(columns, ".")
    shown = {column: _shown_mark(table.columns[column]) for column in columns}
    evidence = {mark for mark, _ in shown.values() if mark}
    marks = {}
    for column, (mark, doubtful) in shown.items():
        if mark or doubtful is None:
            marks[column] = mark or "."
            continue
        cell = table.columns[column][doubtful]
        if "." in cell and (table.has_stored_numbers or "," not in evidence):
            marks[column] = "."
        elif len(evidence) == 1:
            (marks[column],) = evidence
        else:
            raise ValueError(
                f"{table.place(doubtful, column)}: {quoted(cell)} could have a decimal mark or a "
                "thousands separator. Pass --decimal , or --decimal . to name the decimal mark."
            )
    return marks


def _shown_mark(column: Column) -> tuple[str | None, int | None]:
    """Return the mark that a cell proves, or else the first row whose value depends on it."""
    doubtful = None
    for row, cell in enumerate(column):
        if "." in cell or "," in cell:
            with_point, with_comma = (plain_number(cell, mark) for mark in ".,")
            if (with_point is None) != (with_comma is None):
                return "." if with_point else ",", None
            if doubtful is None and with_point != with_comma:
                doubtful = row
    return None, doubtful


def _bad_cell(table: Table, row: int, column: int, decimal: str) -> ValueError:
    cell, place = table.columns[column][row], table.place(row, column)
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
