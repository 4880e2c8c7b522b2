"""A rectangular table, and how to find its columns by name."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from qspec._words import counted, listed, quoted
from qspec.io.source import remark
from qspec.io.tables._column import Column, RowBlock, columns_of_blocks, rows_per_block
from qspec.io.tables._layout import HeaderTest, Row, Sheet, find_layout
from qspec.table import read_amounts

_HEAD_ROWS = 100
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file.

    Attributes:
        names: One per column; x1, x2 and so on if the file has no header.
        columns: The cells.
        row_numbers: Where each row is in the file, counting from 1. None counts the rows.
        has_header: Whether the names are the file's own.
        has_stored_numbers: As in `Sheet`.
        declared: The columns that the file says are "text", a "category" or an "id", whatever
            they look like.
        vectors: The columns that hold the entries of each vector, by its name.
    """

    names: list[str]
    columns: list[Column]
    row_numbers: Sequence[int] | None = None
    has_header: bool = True
    has_stored_numbers: bool = True
    declared: Mapping[int, str] = field(default_factory=dict)
    vectors: Mapping[str, range] = field(default_factory=dict)

    @property
    def n_rows(self) -> int:
        """The number of data rows."""
        return len(self.columns[0])

    def is_numeric(self, column: int) -> bool:
        """Whether a column is meant to hold numbers."""
        return column not in self.declared and self.columns[column].is_numeric

    def name(self, column: int) -> str:
        """Name a column in a list of them."""
        return self.names[column] or f"column {column + 1}"

    def label(self, column: int) -> str:
        """Name a column in a message."""
        name = self.names[column]
        return quoted(name) if self.has_header and name else str(column + 1)

    def row_number(self, row: int) -> int:
        """Return where a row is in the file."""
        return row + 1 if self.row_numbers is None else self.row_numbers[row]

    def place(self, row: int, column: int) -> str:
        """Name a cell at the start of a message."""
        return f"Row {self.row_number(row)}, column {self.label(column)}"


def build_table(sheet: Sheet, header: bool | None, test: HeaderTest, is_graph: bool) -> Table:
    """Gather the data rows of a sheet, and say which rows were not data."""
    empty: list[int] = []
    rows = _filled(sheet.rows, empty)
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise ValueError("The input has no rows of data. Check the step that wrote it.")
    layout = find_layout(head, sheet, header, test, is_graph)
    if layout.start == len(head):
        raise ValueError("The input has column names but no rows of data.")
    row_numbers = array("q")
    blocks = _blocks_of(head[layout.start :], rows, layout.width, sheet, row_numbers)
    columns = columns_of_blocks(blocks, layout.width)
    if skipped := [number for number in empty if number > row_numbers[0]]:
        remark("note", f"Skipped {counted(len(skipped), 'empty row')}: {listed(skipped)}.")

    names = (layout.names or []) + [""] * layout.width
    kept = [c for c, column in enumerate(columns) if names[c] or any(column)]
    table = Table(
        names=[names[c] for c in kept] if layout.names else default_names(len(kept)),
        columns=[columns[c] for c in kept],
        row_numbers=row_numbers,
        has_header=layout.names is not None,
        has_stored_numbers=sheet.has_stored_numbers,
    )
    return _without_totals(table)


def default_names(count: int) -> list[str]:
    """Name the columns of a file that does not."""
    return [f"x{number}" for number in range(1, count + 1)]


def vector_columns(name: str, vectors: np.ndarray) -> dict[str, Column]:
    """Return a named column for each entry of the vectors, which are the rows of a matrix."""
    return {f"{name}_{entry}": Column.of_numbers(own) for entry, own in enumerate(vectors.T, 1)}


def find_columns(
    names: list[str], wanted: str, vectors: Mapping[str, range] | None = None
) -> list[int]:
    """Return the indices for `--columns`: names, positions from 1, or ranges such as 2-5."""
    items = [wanted] if wanted in names else [item.strip() for item in wanted.split(",")]
    spans = {name.casefold(): span for name, span in (vectors or {}).items()}
    columns = [c for item in items for c in spans.get(item.casefold()) or _find(names, item)]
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


def _blocks_of(
    head: list[Row], rows: Iterator[Row], width: int, sheet: Sheet, numbers: array[int]
) -> Iterator[RowBlock]:
    """Yield the data, by the fast path where it can go, and add the rows' `numbers`."""
    block = RowBlock.of_rows(_fitted(head, width, sheet, numbers), width)
    while block:
        yield block
        if clean := sheet.take_clean(width):
            block, first = clean
            numbers.frombytes(np.arange(first, first + len(block), dtype=np.int64).tobytes())
        else:
            chunk = islice(rows, rows_per_block(width))
            block = RowBlock.of_rows(_fitted(chunk, width, sheet, numbers), width)


def _fitted(
    rows: Iterable[Row], width: int, sheet: Sheet, numbers: array[int]
) -> Iterator[list[str]]:
    """Yield `width` cells of each row, and add its number to `numbers`."""
    for row in rows:
        numbers.append(row.number)
        if len(row.cells) == width:
            yield row.cells
        elif sheet.keeps_empty_cells and not any(row.cells[width:]):
            yield [row.cell(column) for column in range(width)]
        else:
            raise ValueError(
                f"Row {row.number} has {counted(len(row.cells), 'cell')} where the table has "
                f"{counted(width, 'column')}. Look there for a missing value, or for a delimiter "
                "inside a cell that is not in quotation marks; --delimiter and --skip-rows may "
                "help."
            )


def _without_totals(table: Table) -> Table:
    """Leave out a last row that is both labelled as a total or a mean, and is one."""
    last = [column[-1] for column in table.columns if np.isnan(column.values[-1])]
    label = next(filter(_TOTAL.fullmatch, last), None)
    if label is None or table.n_rows < 3:
        return table
    if not any(_sums_up(list(column), mark) for column in table.columns for mark in ".,"):
        return table
    remark(
        "warning",
        f"Left out row {table.row_number(-1)} ({quoted(label)}), which sums up the rows above.",
    )
    return replace(table, columns=[column.without_last_row() for column in table.columns])


def _sums_up(cells: Sequence[str], decimal: str) -> bool:
    values = read_amounts(cells, decimal).values
    above = values[:-1][~np.isnan(values[:-1])]
    return bool(len(above) and np.isclose([above.sum(), above.mean()], values[-1], rtol=5e-3).any())
