"""One column of a table: its numbers at hand, and its text when it is asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np
import orjson
import simdjson

from qspec.io.tables._spelling import is_missing, is_text, mostly_numbers

_ROWS_PER_PIECE = 512
_SAMPLE, _SAMPLE_RUNS = 400, 10
_PLAIN = re.compile(r"\n([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?=\n)", re.ASCII)
# One for all blocks, since a new one would ask the system for its memory each time.
_PARSER: Any = simdjson.Parser()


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
        return 2 * n_plain >= len(self) or mostly_numbers(self.sample)

    @property
    def has_text(self) -> bool:
        """Whether the column holds anything but numbers and gaps."""
        return any(map(is_text, self.sample))


def plain_values(cells: list[str]) -> np.ndarray:
    """Return the number in each cell that holds one in plain digits, and NaN for every other."""
    with suppress(ValueError):
        return json_values(f"[{','.join(cells)}]".encode(), len(cells))
    numbers = _PLAIN.findall("\n".join(["", *cells, ""]))
    if not numbers:
        return np.full(len(cells), np.nan)
    known = dict(zip(numbers, map(float, numbers), strict=True))
    return np.fromiter(map(known.get, cells, repeat(np.nan)), float, len(cells))


def json_values(array: bytes | bytearray, count: int) -> np.ndarray:
    """Read a JSON array of `count` numbers, or raise ValueError.

    simdjson rounds exactly as `float` does, and makes no Python object for a number.
    """
    # It would flatten an inner array.
    if array.find(b"[", 1) < 0:
        with suppress(TypeError, RuntimeError):
            values = np.frombuffer(_PARSER.parse(array).as_buffer(of_type="d"))
            if len(values) == count:
                return values
    raise ValueError("Not every cell is a number.")


def spelled(values: np.ndarray) -> list[str]:
    """Write each number of a vector, or each row of a matrix with commas. NaN is left empty.

    A number gets the digits that it has, which in single precision are fewer.
    """
    dtype, is_matrix = values.dtype, values.ndim == 2
    if dtype.isnative and dtype.char in "bBhHiIlLqQfd" and not np.isinf(values).any():
        array = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
        text = array.decode().replace("null", "")
        return text[2:-2].split("],[") if is_matrix else text[1:-1].split(",")
    rows = values.astype(str).reshape(len(values), -1).tolist()
    return [",".join(row).replace("nan", "") for row in rows]
