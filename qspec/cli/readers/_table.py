"""A rectangular table of text, and how to find its columns by name."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
from numpy.dtypes import StringDType

from qspec.cli._console import counted, listed, quoted, remark
from qspec.cli.readers._layout import HeaderTest, Layout, Row, Sheet, find_layout
from qspec.cli.readers._spelling import mostly_numbers, plain_number

_HEAD_ROWS = 100
# Few rows are alive at once as Python objects, which cost memory and garbage collections.
_CELLS_PER_CHUNK = 2**9
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file.

    Attributes:
        names: One per column; x1, x2 and so on if the file has no header.
        cells: The trimmed text of every cell.
        row_numbers: Where each row is in the file, counting from 1.
        has_header: Whether the names are the file's own.
        has_stored_numbers: As in `Sheet`.
    """

    names: list[str]
    cells: np.ndarray
    row_numbers: np.ndarray
    has_header: bool
    has_stored_numbers: bool

    def sample(self, column: int) -> list[str]:
        """Return up to about 400 cells that are not empty, from all over a column."""
        cells = self.cells[:, column]
        filled = np.flatnonzero(cells != "")
        return list(cells[filled[:: max(1, len(filled) // 200)]].tolist())

    def is_numeric(self, column: int) -> bool:
        """Whether a column is meant to hold numbers."""
        return mostly_numbers(self.sample(column))

    def label(self, column: int) -> str:
        """Name a column in a message."""
        name = self.names[column]
        return quoted(name) if self.has_header and name else str(column + 1)

    def place(self, row: int, column: int) -> str:
        """Name a cell at the start of a message."""
        return f"Row {self.row_numbers[row]}, column {self.label(column)}"


def build_table(sheet: Sheet, header: bool | None, test: HeaderTest) -> Table:
    """Gather the data rows of a sheet, and say which rows were not data."""
    empty: list[int] = []
    rows = _filled(sheet.rows, empty)
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise ValueError("The input has no rows of data. Check the step that wrote it.")
    layout = find_layout(head, sheet, header, test)
    if layout.start == len(head):
        raise ValueError("The input has column names but no rows of data.")
    cells, row_numbers = _gather(chain(head[layout.start :], rows), layout, sheet)
    if gaps := [number for number in empty if number > row_numbers[0]]:
        remark("note", f"Skipped {counted(len(gaps), 'empty row')}: {listed(gaps)}.")

    names = (layout.names or []) + [""] * layout.width
    kept = [c for c in range(layout.width) if names[c] or (cells[:, c] != "").any()]
    table = Table(
        names=[names[c] for c in kept] if layout.names else default_names(len(kept)),
        cells=cells if len(kept) == layout.width else cells[:, kept],
        row_numbers=row_numbers,
        has_header=layout.names is not None,
        has_stored_numbers=sheet.has_stored_numbers,
    )
    return _without_totals(table)


def default_names(count: int) -> list[str]:
    """Name the columns of a file that does not."""
    return [f"x{number}" for number in range(1, count + 1)]


def find_columns(names: list[str], wanted: str) -> list[int]:
    """Return the indices for `--columns`: names, positions from 1, or ranges such as 2-5."""
    items = [wanted] if wanted in names else [item.strip() for item in wanted.split(",")]
    columns = [column for item in items for column in _find(names, item)]
    if len(set(columns)) < len(columns):
        raise ValueError(f"--columns {wanted} names a column twice. Name each one once.")
    return columns


def _find(names: list[str], item: str) -> Iterable[int]:
    for spell in (str, str.casefold):
        matches = [index for index, name in enumerate(names) if spell(name) == spell(item)]
        if len(matches) > 1:
            raise ValueError(f"Several columns are named {quoted(item)}. Give a position instead.")
        if matches and item:
            return matches
    if span := re.fullmatch(r"(\d+)(?:-(\d+))?", item):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= len(names):
            return range(first - 1, last)
    raise ValueError(
        f"There is no column {quoted(item)}. The columns are {listed(names, 20)}, "
        f"or 1 to {len(names)} by position."
    )


def _filled(rows: Iterator[Row], empty: list[int]) -> Iterator[Row]:
    for row in rows:
        if any(row.cells):
            yield row
        else:
            empty.append(row.number)


def _gather(rows: Iterator[Row], layout: Layout, sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    width = layout.width
    cells, numbers = [], []
    while chunk := list(islice(rows, max(1, _CELLS_PER_CHUNK // width))):
        even = [
            row.cells if len(row.cells) == width else _fitted(row, width, sheet) for row in chunk
        ]
        cells.append(np.array(even, dtype=StringDType()))
        numbers.append(np.array([row.number for row in chunk]))
    return np.concatenate(cells), np.concatenate(numbers)


def _fitted(row: Row, width: int, sheet: Sheet) -> list[str]:
    if any(row.cells[width:]) or not sheet.keeps_empty_cells:
        raise ValueError(
            f"Row {row.number} has {counted(len(row.cells), 'cell')} where the table has "
            f"{counted(width, 'column')}. Look there for a missing value, or for a delimiter "
            "inside a cell that is not in quotation marks; --delimiter and --skip-rows may help."
        )
    return [row.cell(column) for column in range(width)]


def _without_totals(table: Table) -> Table:
    """Leave out a last row that is both labelled as a total or a mean, and is one."""
    last = table.cells[-1].tolist()
    label = next(filter(_TOTAL.fullmatch, last), None)
    if label is None or len(table.cells) < 3:
        return table
    if not any(_sums_up(column.tolist(), mark) for column in table.cells.T for mark in ".,"):
        return table
    remark(
        "warning",
        f"Left out row {table.row_numbers[-1]} ({quoted(label)}), which sums up the rows above.",
    )
    return replace(table, cells=table.cells[:-1], row_numbers=table.row_numbers[:-1])


def _sums_up(cells: list[str], decimal: str) -> bool:
    if (total := plain_number(cells[-1], decimal)) is None:
        return False
    values = np.array([float(plain_number(cell, decimal) or "nan") for cell in cells[:-1]])
    return bool(np.isclose([values.sum(), values.mean()], float(total), rtol=5e-3).any())
