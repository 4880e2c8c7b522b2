"""Gathering a table's text in Arrow, a few thousand rows at a time."""

from collections.abc import Iterable, Iterator
from itertools import count, islice, takewhile
from typing import Any

import pyarrow as pa

from qspec.table import Column

_CELLS_PER_BLOCK = 2**16
_FEWEST_ROWS = 128


def rows_per_block(width: int) -> int:
    """Return how many rows to handle at once."""
    return max(_FEWEST_ROWS, _CELLS_PER_BLOCK // width)


def block_of(rows: Iterable[list[str]], width: int) -> Any:
    """Return rows of `width` trimmed cells as an Arrow table. There may be none."""
    cells: list[str] = []
    # One flat list spares the garbage collector a look at every row.
    for row in rows:
        cells += row
    columns = [Column.of_text(cells[column::width]).stored for column in range(width)]
    return pa.table(columns, names=list(map(str, range(width))))


def columns_of_blocks(blocks: Iterable[Any]) -> list[Column]:
    """Join blocks, top to bottom."""
    return list(map(Column, pa.concat_tables(blocks).columns))


def columns_of_rows(rows: Iterator[list[str]], width: int) -> list[Column]:
    """Gather rows of `width` trimmed cells."""
    blocks = (block_of(islice(rows, rows_per_block(width)), width) for _ in count())
    return columns_of_blocks(takewhile(len, blocks))
