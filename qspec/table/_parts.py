"""The rows of X in parts, so that no step needs them all at once. Dask is imported late."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from qspec._arrays import Labels
from qspec._errors import numbered_as
from qspec._progress import stage
from qspec._threads import one_blas_thread
from qspec.table._table import Table

# A batch of embeddings then takes about 100 MB, and outweighs the setting up of a search.
BATCH_ROWS = 2**15
_PILOT_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Pilot:
    """The rows that a preparation learns from. They depend on nothing but the number of rows.

    Attributes:
        rows: Their places, in rising order. A fixed step apart, they could miss periodic rows.
        n_rows: How many rows there are in all.
    """

    rows: Labels
    n_rows: int

    @classmethod
    def of(cls, n_rows: int, size: int | None = None) -> Pilot:
        if n_rows <= (size := size or _PILOT_ROWS):
            return cls(np.arange(n_rows), n_rows)
        return cls(np.sort(np.random.default_rng(0).choice(n_rows, size, replace=False)), n_rows)

    @property
    def is_whole(self) -> bool:
        return len(self.rows) == self.n_rows

    def among(self, data: Any) -> Any:
        """Return these rows of an array, a frame or a table."""
        return data if self.is_whole else take(data, self.rows)


class Parts(ABC):
    """Rows that are read a part at a time. No result depends on where the parts end."""

    @property
    @abstractmethod
    def n_rows(self) -> int:
        """The number of rows in all parts."""

    @abstractmethod
    def take(self, rows: Labels) -> Any:
        """Return some rows, given in rising order, in the type that a part has."""

    def whole(self) -> Any:
        """Return all rows at once."""
        return self.take(np.arange(self.n_rows))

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

    def take(self, rows: Labels) -> Any:
        return self._data if len(rows) == self.n_rows else take(self._data, rows)

    def apply(self, function: Callable[[Any], Any], rows: Labels | None = None) -> list[Any]:
        return in_batches(function, self._data, 0, rows)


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

    @cached_property
    def lengths(self) -> Sequence[int]:
        """The number of rows in each part. Unless they were given, X is read for them."""
        from dask import delayed

        return self._known_lengths or _computed(map(delayed(n_rows_of), self.parts))

    @property
    def n_rows(self) -> int:
        return sum(self.lengths)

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
    return data.n_rows if isinstance(data, Table) else int(data.shape[0])


def take(data: Any, rows: Labels | slice) -> Any:
    """Return some rows of an array, a sparse matrix or a frame, in the same type."""
    if isinstance(data, Table):
        return data.take(rows)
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


def _computed(tasks: Iterator[Any]) -> list[Any]:
    import dask

    # Dask's own scheduler has a thread for each core already.
    with one_blas_thread():
        return list(dask.compute(*tasks))


def _concatenate(pieces: list[Any]) -> Any:
    first = pieces[0]
    if sparse.issparse(first):
        return sparse.vstack(pieces, format="csr")
    if isinstance(first, np.ndarray):
        return (np.ma if np.ma.isMA(first) else np).concatenate(pieces)
    if hasattr(first, "iloc"):
        # Unlike pandas' own, this keeps a category whose values differ between the parts.
        from dask.dataframe.dispatch import concat

        return concat(pieces).reset_index(drop=True)
    return nw.concat([nw.from_native(piece, eager_only=True) for piece in pieces]).to_native()
