"""A few thousand rows at a time: how a table is gathered, and kept in little memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, islice

import numpy as np

from qspec.cli.readers.tables._column import Column, plain_values

_CELLS_PER_BLOCK = 2**15
_FEWEST_ROWS = 128


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of a table.

    Attributes:
        values: As in `Column`, with a row for each column.
        text: Returns the cells of one column.
    """

    values: np.ndarray
    text: Callable[[int], list[str]]

    @classmethod
    def of_columns(cls, columns: Sequence[list[str]]) -> Block:
        """Take the trimmed cells of each column."""
        kept = [packed(cells) for cells in columns]
        values = np.array([plain_values(cells) for cells in columns])
        return cls(values, lambda column: kept[column]())

    @classmethod
    def of_rows(cls, rows: Iterable[list[str]], width: int) -> Block:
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


def columns_of_blocks(blocks: Sequence[Block]) -> list[Column]:
    """Join blocks, top to bottom."""
    bounds = [0, *accumulate(map(len, blocks))]
    texts = [block.text for block in blocks]

    def piece(column: int, index: int) -> list[str]:
        return texts[index](column)

    values = np.concatenate([block.values for block in blocks], axis=1)
    return [Column(row, bounds, partial(piece, column)) for column, row in enumerate(values)]


def columns_of_rows(rows: Iterable[list[str]], width: int) -> list[Column]:
    """Gather rows of `width` trimmed cells. Without rows there are no columns."""
    rows, blocks = iter(rows), []
    while block := Block.of_rows(islice(rows, rows_per_block(width)), width):
        blocks.append(block)
    return columns_of_blocks(blocks) if blocks else []


def packed(cells: list[str]) -> Callable[[], list[str]]:
    """Keep cells as one string where that can be undone, and return what gives them back."""
    joined = "\n".join(cells)
    return partial(joined.split, "\n") if joined.count("\n") == len(cells) - 1 else cells.copy
