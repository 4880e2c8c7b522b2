"""From columns of text to numbers, whichever decimal mark they use."""

from dataclasses import dataclass, replace

import numpy as np

from qspec._words import listed, quoted
from qspec.io.source import remark
from qspec.io.tables._column import Column, packed, plain_values
from qspec.io.tables._table import Table
from qspec.table import (
    decimal_clue,
    decimal_marks,
    is_missing,
    plain_number,
    read_amount,
    read_amounts,
    style_of,
)

_CELLS_PER_COPY = 2**16


@dataclass(frozen=True, eq=False)
class Numbers:
    """Some columns of a table as numbers.

    Attributes:
        values: Their matrix.
        columns: All the table's columns, with bare numbers spelled plainly.
        units: For each column of the matrix, its currency or percent sign, or "".
    """

    values: np.ndarray
    columns: list[Column]
    units: tuple[str, ...]


def read_numbers(table: Table, chosen: list[int], decimal: str | None, gaps: bool) -> Numbers:
    """Convert the chosen columns, or name the first cell that is not a finite number.

    With `gaps`, a missing value is no error, and becomes NaN.
    """
    marks = dict.fromkeys(chosen, decimal) if decimal else _find_marks(table, chosen)
    columns, values, units = list(table.columns), [], []
    for index in chosen:
        column, unit = columns[index], ""
        if any(map(style_of, column.odd_cells)):
            # The output keeps such a column as it was typed, since it would lose its unit.
            column, unit = _amounts(table, index, marks[index])
        elif not column.is_stored and (marks[index] == "," or column.odd_cells):
            column = columns[index] = _respelled(column, marks[index])
        if column.odd_cells:
            rows = column.odd_rows[[not is_missing(c) for c in column.cells(column.odd_rows)]]
            raise _bad_cell(table, int(rows[0]), index, marks[index])
        if len(column.odd_rows) and not gaps:
            raise _bad_cell(table, int(column.odd_rows[0]), index, marks[index])
        values.append(column.values)
        units.append(unit)
    if decimal is None and (with_comma := [table.label(c) for c in chosen if marks[c] == ","]):
        remark(
            "note", f"Read the comma as the decimal mark in these columns: {listed(with_comma)}."
        )
    matrix = _side_by_side(values) if values else np.empty((table.n_rows, 0))
    return Numbers(matrix, columns, tuple(units))


def _amounts(table: Table, index: int, decimal: str) -> tuple[Column, str]:
    """Return a column with the values of cells such as $9,069 or 1.2M, and their unit."""
    column = table.columns[index]
    amounts = read_amounts(column, decimal)
    if amounts.clash:
        row, reason = amounts.clash
        raise ValueError(f"{table.place(row, index)}: {quoted(column[row])} {reason}.")
    return replace(column, values=amounts.values), amounts.unit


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
    odd_cells = (cell for column in columns for cell in table.columns[column].odd_cells)
    if all(style_of(cell) is None for cell in odd_cells):
        return dict.fromkeys(columns, ".")
    clues = [decimal_clue(table.columns[column]) for column in columns]
    found = decimal_marks(clues, trusts_points=table.has_stored_numbers)
    marks = {}
    for column, clue, mark in zip(columns, clues, found, strict=True):
        if mark is None:
            raise ValueError(
                f"{table.place(clue.row or 0, column)}: {quoted(clue.cell)} could have a decimal "
                "mark or a thousands separator. Pass --decimal , or --decimal . to name the "
                "decimal mark."
            )
        marks[column] = mark
    return marks


def _bad_cell(table: Table, row: int, column: int, decimal: str) -> ValueError:
    cell, place = table.columns[column][row], table.place(row, column)
    if is_missing(cell):
        return ValueError(
            f"{place}: the value is missing{f' ({quoted(cell)})' if cell else ''}. Fill it in, "
            "remove the row, or choose other columns with --columns."
        )
    if style_of(cell) is not None and read_amount(cell, decimal) is None:
        return ValueError(
            f"{place}: {quoted(cell)} does not fit the column's decimal mark {decimal!r}. "
            "Use one mark throughout, and name it with --decimal."
        )
    remedy = "Correct it, or choose other columns with --columns."
    if row == 0 and not table.has_header:
        remedy += " If that row holds the column names, pass --header."
    return ValueError(f"{place}: {quoted(cell)} is not a finite number. {remedy}")
