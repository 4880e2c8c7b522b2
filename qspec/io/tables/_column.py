"""The columns of a table: their numbers at hand, and their text when it is asked for.

They are gathered a few thousand rows at a time, which keeps them in little memory.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, count, islice, pairwise, repeat, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qspec.table import are_amounts, is_missing, is_text

_ROWS_PER_PIECE = 512
_SAMPLE, _SAMPLE_RUNS = 400, 10
_PLAIN = re.compile(r"\n([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?=\n)", re.ASCII)
_NOT_IN_A_NUMBER = re.compile(r"[^-+.0-9eE]")
# From here on Python too writes a whole number with an exponent.
_LONGEST_WHOLE = 1e16
_CELLS_PER_BLOCK = 2**16
_FEWEST_ROWS = 128


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of a column. Python strings cost time and memory, so few exist at once.

    Attributes:
        values: The number in each cell that holds one in plain digits, and NaN in every other.
        bounds: The row at which each piece of the text starts, and then the number of rows.
        piece: Returns the trimmed cells of one piece.
        is_stored: Whether the file holds the numbers as such, and not as text.
    """

    values: np.ndarray
    bounds: Sequence[int]
    piece: Callable[[int], list[str]]
    is_stored: bool = False

    @classmethod
    def of_numbers(cls, values: np.ndarray) -> Column:
        """Take numbers that a file stores as such, without a copy. NaN is an empty cell."""
        bounds = [*range(0, len(values), _ROWS_PER_PIECE), len(values)]
        return cls(values, bounds, lambda i: spelled(values[bounds[i] : bounds[i + 1]]), True)

    @classmethod
    def of_text(cls, cells: Sequence[str]) -> Column:
        """Take cells that are already trimmed."""
        cells = list(cells)
        return cls(plain_values(cells), (0, len(cells)), lambda _: cells)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self.pieces())

    def __getitem__(self, row: int) -> str:
        return self.cells(np.array([row % len(self)]))[0]

    def pieces(self) -> Iterator[list[str]]:
        """Yield all cells, some rows at a time."""
        for index, (start, stop) in enumerate(pairwise(self.bounds)):
            yield self.piece(index)[: stop - start]

    def cells(self, rows: np.ndarray) -> list[str]:
        """Return the cells of some rows, which are given in rising order."""
        cells: list[str] = []
        cuts = np.searchsorted(rows, self.bounds)
        for index in np.flatnonzero(np.diff(cuts)).tolist():
            within = rows[cuts[index] : cuts[index + 1]] - self.bounds[index]
            cells += map(self.piece(index).__getitem__, within.tolist())
        return cells

    def without_last_row(self) -> Column:
        """Return the column one row shorter."""
        return replace(self, values=self.values[:-1], bounds=[*self.bounds[:-1], len(self) - 1])

    @cached_property
    def odd_rows(self) -> np.ndarray:
        """The rows whose cell is no finite number in plain digits."""
        return np.flatnonzero(~np.isfinite(self.values))

    @cached_property
    def odd_cells(self) -> list[str]:
        """The distinct cells in `odd_rows` that are not gaps, as they first appear."""
        return [cell for cell in dict.fromkeys(self.cells(self.odd_rows)) if not is_missing(cell)]

    @cached_property
    def sample(self) -> list[str]:
        """Some cells that are not gaps, in a few runs from all over the column."""
        starts = np.linspace(0, len(self), _SAMPLE_RUNS, endpoint=False, dtype=int)
        rows = np.unique(starts[:, None] + np.arange(_SAMPLE // _SAMPLE_RUNS))
        cells = self.cells(rows[rows < len(self)])
        if filled := [cell for cell in cells if not is_missing(cell)]:
            return filled
        return self.cells(np.flatnonzero(np.isfinite(self.values))[:_SAMPLE]) or self.odd_cells

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the column is meant to hold numbers."""
        n_plain = int(np.count_nonzero(np.isfinite(self.values)))
        return 2 * n_plain >= len(self) or are_amounts(self.sample)

    @property
    def has_text(self) -> bool:
        """Whether the column holds anything but numbers and gaps."""
        return any(map(is_text, self.sample))


def plain_values(cells: list[str]) -> np.ndarray:
    """Return the number in each cell that holds one in plain digits, and NaN for every other."""
    if not _NOT_IN_A_NUMBER.search("".join(cells)):
        with suppress(ValueError):
            return np.array(cells, dtype=float)
    numbers = _PLAIN.findall("\n".join(["", *cells, ""]))
    if not numbers:
        return np.full(len(cells), np.nan)
    known = dict(zip(numbers, map(float, numbers), strict=True))
    return np.fromiter(map(known.get, cells, repeat(np.nan)), float, len(cells))


def spelled(values: np.ndarray) -> list[str]:
    """Write each number of a vector, or each row of a matrix with commas. NaN is left empty.

    A number gets the digits that it has, which in single precision are fewer.
    """
    cells = _as_text(values.ravel())
    if values.ndim == 2:
        row_starts = np.arange(len(values) + 1) * values.shape[1]
        cells = pc.binary_join(pa.LargeListArray.from_arrays(row_starts, cells), ",")
    return cells.to_pylist()


def _as_text(values: np.ndarray) -> Any:
    if values.dtype.kind in "iu":
        return pa.array(values).cast(pa.string())
    if values.dtype not in (np.float32, np.float64):
        return pa.array(np.char.replace(values.astype(str), "nan", ""))
    cells = pa.array(values, mask=np.isnan(values)).cast(pa.string()).fill_null("")
    # Arrow would write 2.0 as 2, and a long whole number with an exponent.
    is_whole = (values == np.rint(values)) & (np.abs(values) < _LONGEST_WHOLE)
    wholes = pa.array(values[is_whole].astype(np.int64)).cast(pa.string())
    return pc.replace_with_mask(cells, is_whole, pc.binary_join_element_wise(wholes, ".0", ""))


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
