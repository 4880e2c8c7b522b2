"""A column as it is stored, and the one inference of what it holds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qspec._limits import require_memory
from qspec.table._amounts import are_amounts, are_codes
from qspec.table._dates import date_spellings, duration_seconds
from qspec.table._spelling import is_missing, is_text, truth
from qspec.table._vectors import are_vectors

Kind = Literal["number", "flag", "duration", "date", "vector", "category", "empty"]

_SAMPLE, _SAMPLE_RUNS = 400, 10
_CELLS_PER_PIECE = 2**11
_PLAIN = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_LEADING_ZERO = r"^0[0-9]+$"
# From here on Python too writes a whole number with an exponent.
_LONGEST_WHOLE = 1e16
_SECONDS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of a column.

    Attributes:
        stored: An Arrow array, or a matrix whose rows are vectors.
        declared: "text", "category" or "id" if the file says so, whatever the cells look like.
    """

    stored: Any
    declared: str = ""

    @classmethod
    def of_numbers(cls, values: np.ndarray) -> Column:
        """Take a number for each row, or a vector. NaN is a missing value."""
        if values.ndim == 2:
            return cls(values)
        return cls(pa.array(values.astype(float) if values.dtype == np.longdouble else values))

    @classmethod
    def of_text(cls, cells: Iterable[str], declared: str = "") -> Column:
        # Python's strings may hold half of a surrogate pair, and Arrow's may not.
        encoded = [cell.encode(errors="replace") for cell in cells]
        return cls(pa.array(encoded, pa.string()), declared)

    @classmethod
    def of_arrow(cls, cells: Any, declared: str = "") -> Column:
        """Take any Arrow array. Lists of numbers are vectors if all have one length."""
        if pa.types.is_dictionary(cells.type):
            return cls.of_arrow(cells.cast(cells.type.value_type), declared or "category")
        if (vectors := _as_vectors(cells)) is not None:
            return cls(vectors)
        is_scalar = pa.types.is_primitive(cells.type) or pa.types.is_decimal(cells.type)
        if is_scalar or cells.type in (pa.string(), pa.large_string()):
            return cls(cells, declared)
        return cls.of_text(
            ("" if cell is None else str(cell) for cell in cells.to_pylist()), declared
        )

    def __len__(self) -> int:
        return len(self.stored)

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _CELLS_PER_PIECE):
            yield from self.cells(slice(start, start + _CELLS_PER_PIECE))

    def __getitem__(self, row: int) -> str:
        return self.cells(slice(row % len(self), row % len(self) + 1))[0]

    def take(self, rows: np.ndarray | slice) -> Column:
        """Return the column of some rows."""
        is_indexed = isinstance(rows, slice) or self.is_vectors
        return Column(self.stored[rows] if is_indexed else self.stored.take(rows), self.declared)

    def cells(self, rows: np.ndarray | slice) -> list[str]:
        """Return the trimmed cells of some rows."""
        return self.take(rows).text.to_pylist()

    @property
    def is_vectors(self) -> bool:
        return isinstance(self.stored, np.ndarray)

    @property
    def is_text(self) -> bool:
        """Whether the cells are stored as text, whatever that spells."""
        return not self.is_vectors and self.stored.type in (pa.string(), pa.large_string())

    @property
    def written(self) -> Any:
        """The cells as an Arrow array of text, with nothing lost. A missing one is empty."""
        if self.is_vectors:
            return pc.binary_join_element_wise("[", joined(self.stored, ", "), "]", "")
        if pa.types.is_floating(self.stored.type):
            return _spelled(self.stored.to_numpy(zero_copy_only=False))
        if pa.types.is_boolean(self.stored.type):
            return pc.if_else(self.stored, "True", "False").fill_null("")
        return (self.stored if self.is_text else self.stored.cast(pa.string())).fill_null("")

    @property
    def text(self) -> Any:
        """The same without spaces around them."""
        return pc.utf8_trim_whitespace(self.written)

    @property
    def distinct(self) -> tuple[list[str], np.ndarray]:
        """The distinct cells as they first appear, and each row's place among them."""
        cells = pc.unique(text := self.text)
        return cells.to_pylist(), np.asarray(pc.index_in(text, cells))

    @cached_property
    def values(self) -> np.ndarray:
        """Each cell's number, if it is stored as one or in plain digits, and otherwise NaN.

        Dates are seconds since 1970, and durations are seconds.
        """
        if self.is_vectors:
            return self.stored
        if self.is_text:
            return _plain_values(self.stored)
        cells, kind = self.stored, self.stored.type
        if pa.types.is_temporal(kind):
            cells = cells.cast(pa.timestamp("s")) if pa.types.is_date(kind) else cells
            ticks = cells.cast(pa.int32() if cells.type.bit_width == 32 else pa.int64())
            return ticks.to_numpy(zero_copy_only=False) / _SECONDS[cells.type.unit]
        is_kept = pa.types.is_floating(kind) or pa.types.is_integer(kind)
        return (cells if is_kept else cells.cast(pa.float64())).to_numpy(zero_copy_only=False)

    @cached_property
    def odd_cells(self) -> list[str]:
        """The distinct cells of text that are neither plain numbers nor missing."""
        if not self.is_text or not (is_odd := np.isnan(self.values)).any():
            return []
        cells = pc.unique(self.text.filter(is_odd)).to_pylist()
        return [cell for cell in cells if not is_missing(cell)]

    @cached_property
    def sample(self) -> list[str]:
        """Some cells that are not missing, in a few runs from all over the column."""
        starts = np.linspace(0, len(self), _SAMPLE_RUNS, endpoint=False, dtype=int)
        rows = np.unique(starts[:, None] + np.arange(_SAMPLE // _SAMPLE_RUNS))
        if filled := [cell for cell in self.cells(rows[rows < len(self)]) if not is_missing(cell)]:
            return filled
        return self.cells(np.flatnonzero(np.isfinite(self.values))[:_SAMPLE]) or self.odd_cells

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most cells are numbers, in any spelling."""
        if not self.is_text:
            return self.kind == "number"
        n_plain = int(np.count_nonzero(np.isfinite(self.values)))
        return 2 * n_plain >= len(self) or are_amounts(self.sample)

    @property
    def has_text(self) -> bool:
        """Whether the column holds anything but numbers and missing values."""
        return any(map(is_text, self.sample))

    @cached_property
    def kind(self) -> Kind:
        """What the cells mean."""
        if self.is_vectors:
            return "empty" if np.isnan(self.stored).all() else "vector"
        if self.declared == "category":
            return "category"
        if self.is_text:
            return self._kind_of_text()
        if np.isnan(self.values).all():
            return "empty"
        if pa.types.is_temporal(self.stored.type):
            return "duration" if pa.types.is_duration(self.stored.type) else "date"
        return "flag" if pa.types.is_boolean(self.stored.type) else "number"

    def _kind_of_text(self) -> Kind:
        if self.is_numeric:
            # Postcodes and account numbers show by their leading zeros.
            is_padded = pc.any(pc.match_substring_regex(self.text, _LEADING_ZERO))
            is_code = is_padded.as_py() or (self.odd_cells and are_codes(list(self)))
            return "category" if is_code else "number"
        if not self.sample:
            return "category" if len(pc.unique(self.text)) > 1 else "empty"
        if are_vectors(self.sample):
            return "vector"
        if np.isfinite(self.values).any():
            return "category"
        if all(cell.lower() in ("true", "false") for cell in self.odd_cells):
            return "flag"
        if all(duration_seconds(cell) is not None for cell in self.odd_cells):
            return "duration"
        return "date" if date_spellings(self.odd_cells) else "category"

    def as_flags(self) -> Column:
        """Return the column with 1 for words such as yes and true, and 0 for their opposites."""
        cells, places = self.distinct
        return Column.of_text(map(truth, cells)).take(places)


def _plain_values(text: Any) -> np.ndarray:
    try:
        numbers = text.cast(pa.float64())
    except pa.ArrowInvalid:
        text = pc.utf8_trim_whitespace(text)
        numbers = pc.if_else(pc.match_substring_regex(text, _PLAIN), text, None).cast(pa.float64())
    values = numbers.to_numpy(zero_copy_only=False)
    return np.where(np.isinf(values), np.nan, values)


def _as_vectors(cells: Any) -> np.ndarray | None:
    entry = getattr(cells.type, "value_type", pa.null())
    if not (pa.types.is_integer(entry) or pa.types.is_floating(entry)):
        return None
    sizes = pc.list_value_length(cells).fill_null(0).to_numpy()
    if len(lengths := np.unique(sizes[sizes > 0])) != 1:
        return None
    vectors = pc.list_flatten(cells).to_numpy(zero_copy_only=False).reshape(-1, lengths[0])
    if sizes.all():
        return vectors
    require_memory(8 * len(cells) * int(lengths[0]), "A column of vectors", "Drop the empty ones.")
    with_missing = np.full((len(cells), lengths[0]), np.nan, np.result_type(vectors, np.float32))
    with_missing[sizes > 0] = vectors
    return with_missing


def joined(matrix: np.ndarray, delimiter: str) -> Any:
    """Return each row's numbers as one piece of text, in an Arrow array."""
    starts = np.arange(len(matrix) + 1) * matrix.shape[1]
    cells = Column.of_numbers(matrix.ravel()).written
    return pc.binary_join(pa.LargeListArray.from_arrays(starts, cells), delimiter)


def _spelled(values: np.ndarray) -> Any:
    """Write each number with the digits that it has, which in single precision are fewer."""
    if values.dtype == np.float16:
        return pa.array(np.char.replace(values.astype(str), "nan", ""))
    cells = pa.array(values, mask=np.isnan(values)).cast(pa.string()).fill_null("")
    # Arrow would write 2.0 as 2, and a long whole number with an exponent.
    is_whole = (values == np.rint(values)) & (np.abs(values) < _LONGEST_WHOLE)
    wholes = pa.array(values[is_whole].astype(np.int64)).cast(pa.string())
    return pc.replace_with_mask(cells, is_whole, pc.binary_join_element_wise(wholes, ".0", ""))
