"""One column as a frame or a file holds it, and what its text turns out to be."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from qspec._words import quoted
from qspec.table._amounts import (
    DecimalClue,
    are_amounts,
    are_codes,
    decimal_clue,
    decimal_marks,
    read_amounts,
)
from qspec.table._dates import ISO, date_formats, seconds
from qspec.table._spelling import is_missing
from qspec.table._vectors import are_vectors, read_vectors

Kind = Literal["number", "date", "vector", "flag", "category", "text"]

GAP = ""

# Fewer than mark a missing number, since "none", "unknown" and "ND" may well be answers.
_GAP_MARKS = ("", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n")
_FLAGS = {"true": "True", "false": "False"}
_LEADING_ZERO = re.compile(r"0\d+")
_SAMPLE = 400


@dataclass(frozen=True, eq=False)
class Cells:
    """A column of the user's table.

    Attributes:
        name: Its heading.
        kind: What it holds. "text" leaves that to be found from the cells.
        values: Floats for numbers, with NaN for a gap; the same in seconds since 1970 for dates;
            a row of floats for each vector; and otherwise a list of trimmed strings.
        unit: What a number counts, such as "$" or "%".
        spelling: The decimal mark or the date format by which the values were read from text.
        locate: Names a row's cell as a file's user would find it. None counts the rows.
    """

    name: str
    kind: Kind
    values: Any
    unit: str = ""
    spelling: str | None = None
    locate: Callable[[int], str] | None = None

    def place(self, row: int) -> str:
        """Name a cell at the start of a message."""
        if self.locate is not None:
            return self.locate(row)
        return f"Row {row} (counting from 0), column {quoted(self.name)}"

    def at(self, rows: np.ndarray) -> Cells:
        """Return the cells of some rows."""
        is_list = isinstance(self.values, list)
        values = [self.values[row] for row in rows.tolist()] if is_list else self.values[rows]
        return replace(self, values=values, locate=lambda row: self.place(int(rows[row])))


def gaps_among(cells: Cells) -> np.ndarray:
    """Return whether each row's value is missing."""
    if isinstance(cells.values, list):
        return np.array([category == GAP for category in as_categories(cells)], dtype=bool)
    return np.isnan(cells.values).reshape(len(cells.values), -1).any(axis=1)


def as_categories(cells: Cells) -> list[str]:
    """Return the cells with one spelling for gaps, for true and for false."""
    text = _as_text(cells)
    spellings = {cell: _category(cell) for cell in set(text)}
    return list(map(spellings.__getitem__, text))


def _category(cell: str) -> str:
    if cell.lower() in _GAP_MARKS or cell == "None":
        return GAP
    # An accent or a full-width letter has several encodings, and spaces are not seen.
    return _FLAGS.get(cell.lower()) or " ".join(unicodedata.normalize("NFKC", cell).split())


def _as_text(cells: Cells) -> list[str]:
    if isinstance(cells.values, list):
        return cells.values
    return [str(value).removesuffix(".0") for value in cells.values.tolist()]


def interpreted(columns: Sequence[Cells], decimal: str | None) -> list[Cells]:
    """Read each column of text as what it holds. Only dates that cannot be read stay text."""
    numeric = [c for c, cells in enumerate(columns) if cells.kind == "text" and _are_numbers(cells)]
    marks = [decimal] * len(numeric) if decimal else _decimal_marks(columns, numeric)
    mark_of = dict(zip(numeric, marks, strict=True))
    return [
        as_kind(cells, "number", mark_of[column]) if column in mark_of else _interpreted(cells)
        for column, cells in enumerate(columns)
    ]


def _are_numbers(cells: Cells) -> bool:
    sample = _sample(cells)
    # Postcodes and account numbers show by their leading zeros.
    if any(map(_LEADING_ZERO.fullmatch, sample)):
        return False
    return are_amounts(sample) and not are_codes(cells.values)


def _sample(cells: Cells) -> list[str]:
    filled = [cell for cell in cells.values if not is_missing(cell)]
    return filled[:: 1 + len(filled) // _SAMPLE]


def _decimal_marks(columns: Sequence[Cells], numeric: list[int]) -> list[str | None]:
    clues = [decimal_clue(columns[column].values) for column in numeric]
    numbers = (cells.values for cells in columns if cells.kind == "number")
    # Fractions that a frame's reader took for numbers were most likely written with points.
    has_points = any(np.modf(np.nan_to_num(values))[0].any() for values in numbers)
    if has_points and not any(clue.mark for clue in clues):
        clues.append(DecimalClue("."))
    marks = decimal_marks(clues)[: len(numeric)]
    for column, clue, mark in zip(numeric, clues, marks, strict=False):
        if mark is None:
            raise ValueError(
                f"{columns[column].place(clue.row or 0)}: {quoted(clue.cell)} could have a decimal "
                "mark or a thousands separator. Turn the column into numbers first."
            )
    return marks


def _interpreted(cells: Cells) -> Cells:
    if cells.kind != "text":
        return cells
    if are_vectors(_sample(cells)):
        return as_kind(cells, "vector", None)
    filled = {cell for cell in set(cells.values) if not _is_gap(cell)}
    if not (formats := date_formats(filled) if filled else []):
        return replace(cells, kind="category")
    return as_kind(cells, "date", formats[0]) if len(formats) == 1 else cells


def as_kind(cells: Cells, kind: Kind, spelling: str | None) -> Cells:
    """Read a column as numbers, dates or vectors, or name the first cell that is none."""
    if cells.kind == kind:
        return cells
    text, unit = _as_text(cells), ""
    if kind == "vector":
        return replace(cells, kind=kind, values=read_vectors(text, cells.place))
    if kind == "date":
        known = {cell: seconds(cell, spelling or ISO) for cell in set(text)}
        values = np.array([known[cell] for cell in text], dtype=float)
    else:
        amounts = read_amounts(text, spelling or ".")
        if amounts.clash:
            row, reason = amounts.clash
            raise ValueError(f"{cells.place(row)}: {quoted(text[row])} {reason}.")
        values, unit = amounts.values, amounts.unit
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if not _is_gap(text[row]):
            raise ValueError(
                f"{cells.place(row)}: {quoted(text[row])} is no {kind} like the others in that "
                "column. Correct it, or leave the column out."
            )
    return replace(cells, kind=kind, values=values, unit=unit, spelling=spelling)


def _is_gap(cell: str) -> bool:
    return is_missing(cell) or _category(cell) == GAP
