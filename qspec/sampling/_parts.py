"""The rows of X in parts, so that no step needs them all at once. Dask is imported late."""

from __future__ import annotations

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from qspec._arrays import Labels
from qspec._progress import stage
from qspec.table import EncodedTable, frame_columns, gaps_among

# A batch of embeddings then takes about 100 MB, and outweighs the setting up of a search.
BATCH_ROWS = 2**15


class Parts(ABC):
    """Rows that are read a part at a time. No result depends on where the parts end."""

    @property
    @abstractmethod
    def n_rows(self) -> int:
        """The number of rows in all parts."""

    @property
    @abstractmethod
    def n_columns(self) -> int:
        """The number of columns of each row."""

    @property
    @abstractmethod
    def n_bytes(self) -> int:
        """What gathering all rows would add to this process's memory."""

    @property
    @abstractmethod
    def first_gap(self) -> int | None:
        """The first row with a missing number, if there is one."""

    @abstractmethod
    def take(self, rows: Labels) -> Any:
        """Return some rows, given in rising order, in the type that a part has."""

    @abstractmethod
    def apply(self, function: Callable[[Any], Any], rows: Labels | None = None) -> list[Any]:
        """Return the function's result for each batch of all rows, or of some in rising order."""


class LocalParts(Parts):
    """An array, a memory map, a sparse matrix or a frame of this process."""

    def __init__(self, data: Any) -> None:
        self._data = data

    @property
    def n_rows(self) -> int:
        return n_rows_of(self._data)

    @property
    def n_columns(self) -> int:
        return _shape(self._data)[1]

    @property
    def n_bytes(self) -> int:
        return 0

    @property
    def first_gap(self) -> int | None:
        return _first_gap(self._data)

    def take(self, rows: Labels) -> Any:
        return take(self._data, rows)

    def apply(self, function: Callable[[Any], Any], rows: Labels | None = None) -> list[Any]:
        return in_batches(function, self._data, 0, rows)


@dataclass(frozen=True)
class Census:
    """What one reading of a part shows. Each field is as in `Parts`."""

    n_rows: int
    n_columns: int
    n_bytes: int
    first_gap: int | None

    @classmethod
    def of(cls, part: Any) -> Census:
        from dask.sizeof import sizeof

        n_bytes = sizeof(part.matrix if isinstance(part, EncodedTable) else part)
        return cls(*_shape(part), n_bytes, _first_gap(part))


class DaskParts(Parts):
    """Delayed parts. They are computed by Dask's current scheduler, which may be a cluster.

    Attributes:
        parts: A `dask.delayed` for each run of whole rows.
    """

    def __init__(self, parts: Sequence[Any], lengths: Sequence[int] | None = None) -> None:
        self.parts, self._known_lengths = list(parts), lengths

    @classmethod
    def of(cls, data: Any) -> DaskParts:
        """Take the partitions of a Dask frame, or the chunks of a Dask array."""
        if hasattr(data, "columns"):
            return cls(data.to_delayed())
        if data.numblocks[1] > 1:
            data = data.rechunk({1: -1})
        lengths = None if np.isnan(data.shape[0]) else data.chunks[0]
        return cls(data.to_delayed().ravel(), lengths)

    @property
    def lengths(self) -> Sequence[int]:
        """The number of rows in each part. Unless they were given, X is read for them."""
        return self._known_lengths or [census.n_rows for census in self._censuses]

    @property
    def n_rows(self) -> int:
        return sum(self.lengths)

    @property
    def n_columns(self) -> int:
        return self._censuses[0].n_columns

    @property
    def n_bytes(self) -> int:
        return sum(census.n_bytes for census in self._censuses)

    @property
    def first_gap(self) -> int | None:
        for (_, start, _), census in zip(self._holding(None), self._censuses, strict=True):
            if census.first_gap is not None:
                return start + census.first_gap
        return None

    @cached_property
    def _censuses(self) -> list[Census]:
        from dask import delayed

        return _computed(map(delayed(Census.of), self.parts))

    def take(self, rows: Labels) -> Any:
        from dask import delayed

        pieces = (delayed(take)(part, own) for part, _, own in self._holding(rows))
        return _concatenate(_computed(pieces))

    def apply(self, function: Callable[[Any], Any], rows: Labels | None = None) -> list[Any]:
        from dask import delayed

        shared = as_one_task(function)
        tasks = (delayed(in_batches)(shared, *holder) for holder in self._holding(rows))
        return [result for results in _computed(tasks) for result in results]

    def _holding(self, rows: Labels | None) -> Iterator[tuple[Any, int, Labels | None]]:
        """Yield each part that has some of the rows, its first row, and their places in it."""
        start = 0
        for part, length in zip(self.parts, self.lengths, strict=True):
            if rows is None:
                yield part, start, None
            elif len(own := rows[slice(*np.searchsorted(rows, [start, start + length]))]):
                yield part, start, own - start
            start += length


def is_dask(data: Any) -> bool:
    """Tell a Dask frame, or a Dask array with rows and columns, without importing Dask."""
    return hasattr(type(data), "to_delayed") and getattr(data, "ndim", None) == 2


def parts_of(data: Any) -> Parts | None:
    """Return X in parts, or None if it is no table. The estimator's checks then say what it is."""
    if isinstance(data, Parts):
        return data
    if is_dask(data):
        return DaskParts.of(data)
    if isinstance(data, EncodedTable):
        return LocalParts(data)
    if isinstance(data, list | tuple) or (
        hasattr(data, "__array__") and not hasattr(data, "shape")
    ):
        data = np.asarray(data)
    is_table = len(getattr(data, "shape", ())) == 2 and not hasattr(data, "obsm")
    return LocalParts(data) if is_table else None


def as_one_task(value: Any) -> Any:
    """Put a value in a Dask graph once, so that each worker gets one copy for all its parts.

    A scattered value would be lost with the worker that holds it. This one is sent again.
    """
    from dask import delayed

    return delayed(value, traverse=False, pure=False)


def n_rows_of(data: Any) -> int:
    return int(_shape(data)[0])


def _shape(data: Any) -> tuple[int, int]:
    return (data.matrix if isinstance(data, EncodedTable) else data).shape


def take(data: Any, rows: Labels | slice) -> Any:
    """Return some rows of an array, a sparse matrix or a frame, in the same type."""
    if isinstance(data, EncodedTable):
        return replace(data, matrix=data.matrix[rows])
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if sparse.issparse(data):
        return sparse.csr_array(data)[rows]
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    return frame[rows].to_native() if isinstance(frame, nw.DataFrame) else data[rows]


def in_batches(
    function: Callable[[Any], Any], part: Any, start: int, rows: Labels | None = None
) -> list[Any]:
    """Apply a function to a part's rows, or to some. The part begins at the row `start` of X."""
    part = sparse.csr_array(part) if sparse.issparse(part) else part
    n_rows = n_rows_of(part) if rows is None else len(rows)
    results = []
    with stage("rows", n_rows) as advance:
        for first in range(0, n_rows, BATCH_ROWS):
            batch = slice(first, min(first + BATCH_ROWS, n_rows))
            places = np.arange(batch.start, batch.stop) if rows is None else rows[batch]
            with numbered_as(start + places):
                results.append(function(take(part, batch if rows is None else places)))
            advance(len(places))
    return results


@contextmanager
def numbered_as(rows: Labels | None) -> Iterator[None]:
    """Let an error about some of X's rows name the row by its place in all of X."""

    def renumber(match: re.Match[str]) -> str:
        assert rows is not None
        return f"{match[1]} {rows[int(match[2])]}" if int(match[2]) < len(rows) else match[0]

    try:
        yield
    except ValueError as error:
        if rows is not None and "counting from 0" in str(error):
            error.args = (re.sub(r"\b([Rr]ow) (\d+)", renumber, str(error), count=1),)
        raise


def _computed(tasks: Iterator[Any]) -> list[Any]:
    import dask

    # Dask's own scheduler has a thread for each core already.
    with warnings.catch_warnings(), threadpool_limits(1):
        # The sample is in the graph on purpose; see `as_one_task`.
        warnings.filterwarnings("ignore", "Sending large graph")
        return list(dask.compute(*tasks))


def _first_gap(part: Any) -> int | None:
    part = sparse.csr_array(part) if sparse.issparse(part) else part
    for start in range(0, n_rows_of(part), BATCH_ROWS):
        if len(rows := _rows_with_gaps(take(part, slice(start, start + BATCH_ROWS)))):
            return start + int(rows.min())
    return None


def _rows_with_gaps(batch: Any) -> Labels:
    if sparse.issparse(batch):
        return batch.tocoo().row[~np.isfinite(batch.data)]
    if isinstance(batch, np.ndarray) and batch.dtype.kind == "f":
        return np.flatnonzero(~np.ma.filled(np.isfinite(batch), False).all(axis=1))
    if hasattr(batch, "iloc"):
        return np.flatnonzero(batch.isna().to_numpy().any(axis=1))
    gaps = [gaps_among(cells) for cells in frame_columns(batch) or ()]
    return np.flatnonzero(np.any(gaps, axis=0))


def _concatenate(pieces: list[Any]) -> Any:
    first = pieces[0]
    if isinstance(first, EncodedTable):
        return replace(first, matrix=np.concatenate([piece.matrix for piece in pieces]))
    if sparse.issparse(first):
        return sparse.vstack(pieces, format="csr")
    if isinstance(first, np.ndarray):
        return (np.ma if np.ma.isMA(first) else np).concatenate(pieces)
    if hasattr(first, "iloc"):
        # Unlike pandas' own, this keeps a category whose values differ between the parts.
        from dask.dataframe.dispatch import concat

        return concat(pieces).reset_index(drop=True)
    return nw.concat([nw.from_native(piece, eager_only=True) for piece in pieces]).to_native()
