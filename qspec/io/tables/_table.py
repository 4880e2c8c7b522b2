"""Gathering the rows of data below a sheet's header."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow.compute as pc

from qspec._notes import remark
from qspec._words import counted, listed, quoted
from qspec.io.tables._blocks import block_of, columns_of_blocks, rows_per_block
from qspec.io.tables._layout import HeaderTest, Row, Sheet, find_layout
from qspec.table import Table, default_names, read_amounts

_HEAD_ROWS = 100
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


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
    columns = columns_of_blocks(blocks)
    if skipped := [number for number in empty if number > row_numbers[0]]:
        remark("note", f"Skipped {counted(len(skipped), 'empty row')}: {listed(skipped)}.")

    names = (layout.names or []) + [""] * layout.width
    kept = [c for c, own in enumerate(columns) if names[c] or pc.max(own.stored).as_py()]
    table = Table(
        names=[names[c] for c in kept] if layout.names else default_names(len(kept)),
        columns=[columns[c] for c in kept],
        row_numbers=np.asarray(row_numbers),
        has_header=layout.names is not None,
        has_stored_numbers=sheet.has_stored_numbers,
    )
    return _without_totals(table)


def _filled(rows: Iterator[Row], empty: list[int]) -> Iterator[Row]:
    for row in rows:
        if any(row.cells):
            yield row
        else:
            empty.append(row.number)


def _blocks_of(
    head: list[Row], rows: Iterator[Row], width: int, sheet: Sheet, numbers: array[int]
) -> Iterator[Any]:
    """Yield the data, by the fast path where it can go, and add the rows' `numbers`."""
    block = block_of(_fitted(head, width, sheet, numbers), width)
    while len(block):
        yield block
        if clean := sheet.take_clean(width):
            block, first = clean
            numbers.frombytes(np.arange(first, first + len(block), dtype=np.int64).tobytes())
        else:
            chunk = islice(rows, rows_per_block(width))
            block = block_of(_fitted(chunk, width, sheet, numbers), width)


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
    last = (column.stored[-1].as_py() for column in table.columns)
    label = next(filter(_TOTAL.fullmatch, last), None)
    if label is None or table.n_rows < 3:
        return table
    if not any(_sums_up(list(column), mark) for column in table.columns for mark in ".,"):
        return table
    remark(
        "warning",
        f"Left out row {table.row_numbers[-1]} ({quoted(label)}), which sums up the rows above.",
    )
    return table.take(slice(table.n_rows - 1))


def _sums_up(cells: Sequence[str], decimal: str) -> bool:
    values = read_amounts(cells, decimal).values
    above = values[:-1][~np.isnan(values[:-1])]
    return bool(len(above) and np.isclose([above.sum(), above.mean()], values[-1], rtol=5e-3).any())
