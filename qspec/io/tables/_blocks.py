"""A few thousand rows at a time: how a table is gathered, and kept in little memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, islice, takewhile

import numpy as np

from qspec.io.tables._column import Column, plain_values

_CELLS_PER_BLOCK = 2**15
_FEWEST_ROWS = 128


@dataclass(frozen=True, eq=False)
class RowBlock:
    """Rows of a table.

    Attributes:
        values: As in `Column`, with a row for each column.
        text: Returns the cells of one column.
    """

    values: np.ndarray
    text: Callable[[int], list[str]]

    @classmethod
    def of_columns(cls, columns: Sequence[list[str]]) -> RowBlock:
        """Take the trimmed cells of each column."""
        kept = [packed(cells) for cells in columns]
        values = np.array([plain_values(cells) for cells in columns])
        return cls(values, lambda column: kept[column]())

    @classmethod
    def of_rows(cls, rows: Iterable[list[str]], width: int) -> RowBlock:
        """Take rows of `width` trimmed cells. There may be none."""
        cells: list[str] = []
        # One flat list spares the garbage collector a look at every row.
        for row in rows:
            cells += row
        return cls.of_columns([cells[column::width] for column in range(width)])

    def __len__(self) -> int:
        return self.values.shape[1]


def rows_per_block(width: int) -> int:
    """Return how many rows to handle at once."""
    return max(_FEWEST_ROWS, _CELLS_PER_BLOCK // width)


def columns_of_blocks(blocks: Iterable[RowBlock], width: int) -> list[Column]:
    """Join blocks, top to bottom. Their numbers are moved as they come, so none is held twice."""
    bounds, texts, numbers = [0], [], [bytearray() for _ in range(width)]
    for block in blocks:
        bounds.append(bounds[-1] + len(block))
        texts.append(block.text)
        for column, values in zip(numbers, block.values, strict=True):
            column += values.data

    def piece(column: int, index: int) -> list[str]:
        return texts[index](column)

    return [Column(np.frombuffer(numbers[c]), bounds, partial(piece, c)) for c in range(width)]


def columns_of_rows(rows: Iterator[list[str]], width: int) -> list[Column]:
    """Gather rows of `width` trimmed cells."""
    blocks = (RowBlock.of_rows(islice(rows, rows_per_block(width)), width) for _ in count())
    return columns_of_blocks(takewhile(len, blocks), width)


def packed(cells: list[str]) -> Callable[[], list[str]]:
    """Keep cells as one string where that can be undone, and return what gives them back."""
    joined = "\n".join(cells)
    return partial(joined.split, "\n") if joined.count("\n") == len(cells) - 1 else cells.copy
