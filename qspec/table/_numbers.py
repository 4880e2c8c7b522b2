"""From columns of text to numbers, whichever decimal mark they use."""

from collections.abc import Sequence

import numpy as np

from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.table._amounts import decimal_clue, decimal_marks, read_amount, read_amounts, style_of
from qspec.table._column import Column
from qspec.table._spelling import is_missing, plain_number
from qspec.table._table import Table

_CELLS_PER_COPY = 2**16


def find_marks(table: Table, chosen: Sequence[int], decimal: str | None) -> list[str]:
    """Take each column's decimal mark from its own cells or, where 1,234 fits both, the others'."""
    columns = [table.columns[column] for column in chosen]
    if decimal or all(style_of(cell) is None for own in columns for cell in own.odd_cells):
        return [decimal or "."] * len(chosen)
    clues = [decimal_clue(own if own.is_text else _fractions(own)) for own in columns]
    marks = []
    found = decimal_marks(clues, trusts_points=table.has_stored_numbers)
    for column, clue, mark in zip(chosen, clues, found, strict=True):
        if mark is None:
            remedy = "Pass --decimal , or --decimal . to name the decimal mark."
            remedy = "Turn the column into numbers first." if table.row_numbers is None else remedy
            problem = f"{quoted(clue.cell)} could have a decimal mark or a thousands separator."
            raise table.refusal(column, clue.row or 0, f"{problem} {remedy}")
        marks.append(mark)
    if commas := [table.label(c) for c, mark in zip(chosen, marks, strict=True) if mark == ","]:
        remark("note", f"Read the comma as the decimal mark in these columns: {listed(commas)}.")
    return marks


def _fractions(column: Column) -> list[str]:
    """Fractions that a frame's reader took for numbers were most likely written with points."""
    return ["0.5"] if np.modf(np.nan_to_num(column.values))[0].any() else []


def read_numbers(table: Table, index: int, decimal: str) -> tuple[np.ndarray, str]:
    """Return a column's numbers, with NaN for a missing one, and their currency or percent sign."""
    column = table.columns[index]
    if not column.is_text or (decimal == "." and not column.odd_cells):
        values, unit, is_bad = column.values, "", np.isinf(column.values)
    else:
        cells, places = column.distinct
        amounts = read_amounts(cells, decimal)
        if amounts.clash:
            place, reason = amounts.clash
            row = int(np.argmax(places == place))
            raise table.refusal(index, row, f"{quoted(cells[place])} {reason}.")
        values, unit = amounts.values[places], amounts.unit
        is_bad = ~(np.isfinite(amounts.values) | list(map(is_missing, cells)))[places]
    if is_bad.any():
        raise _bad_cell(table, index, int(np.argwhere(is_bad)[0, 0]), decimal)
    return values, unit


def read_matrix(table: Table, chosen: Sequence[int], decimal: str | None) -> np.ndarray:
    """Return some columns of numbers side by side."""
    marks = zip(chosen, find_marks(table, chosen, decimal), strict=True)
    return side_by_side([read_numbers(table, column, mark)[0][:, None] for column, mark in marks])


def side_by_side(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """Join matrices a few rows at a time, so that the rows being filled stay in the cache."""
    if len(blocks) == 1 and blocks[0].shape[1] > 1:
        return blocks[0]
    width = sum(block.shape[1] for block in blocks)
    matrix = np.empty((len(blocks[0]), width), np.result_type(*{block.dtype for block in blocks}))
    step = max(256, _CELLS_PER_COPY // width)
    for rows in (slice(start, start + step) for start in range(0, len(matrix), step)):
        np.concatenate([block[rows] for block in blocks], axis=1, out=matrix[rows])
    return matrix


def respelled(column: Column, decimal: str) -> Column:
    """Spell bare numbers as `float` reads them. Amounts would lose their unit, and stay."""
    is_plain = not column.is_text or (decimal == "." and not column.odd_cells)
    if is_plain or any(map(style_of, column.odd_cells)):
        return column
    cells, places = column.distinct
    return Column.of_text(plain_number(cell, decimal) or cell for cell in cells).take(places)


def missing_cell(table: Table, column: int, row: int) -> ValueError:
    """Return the error for a missing value where none is allowed."""
    cell = "" if table.columns[column].is_vectors else table.columns[column][row]
    return table.refusal(
        column,
        row,
        f"the value is missing{f' ({quoted(cell)})' if cell else ''}. Fill it in, remove the row, "
        "or choose other columns with --columns.",
    )


def _bad_cell(table: Table, column: int, row: int, decimal: str) -> ValueError:
    cell, is_file = table.columns[column][row], table.row_numbers is not None
    others = "choose other columns with --columns" if is_file else "leave the column out"
    problem = f"{quoted(cell)} is not a finite number. Correct it, or {others}."
    if not table.columns[column].is_text:
        problem = "it holds infinity. Correct it, or make it a missing value."
    elif style_of(cell) is not None and read_amount(cell, decimal) is None:
        problem = (
            f"{quoted(cell)} does not fit the column's decimal mark {decimal!r}. Use one mark "
            f"throughout{', and name it with --decimal' * is_file}."
        )
    elif row == 0 and not table.has_header:
        problem += " If that row holds the column names, pass --header."
    return table.refusal(column, row, problem)
