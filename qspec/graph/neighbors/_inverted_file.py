"""An inverted file: points parted into cells, of which a query scans only the nearest few.

faiss's own search takes the queries one at a time, and waits on memory for every cell. Here each
cell meets all the queries that scan it in one matrix product, and faiss's heaps keep the nearest.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import isqrt
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from qspec.graph.neighbors._search import split

# A table of so many distances stays in the cache.
_TABLE_ENTRIES = 2**17


@dataclass(frozen=True)
class InvertedFile:
    """Points in single precision, and the cells that they lie in.

    Attributes:
        coordinates: A row for each point.
        centers: A row for each cell.
        homes: The cell of each point.
        contents: The points of each cell.
    """

    coordinates: np.ndarray
    centers: np.ndarray
    homes: np.ndarray
    contents: list[np.ndarray]

    @classmethod
    def of(cls, coordinates: np.ndarray, centers: np.ndarray, homes: np.ndarray) -> InvertedFile:
        return cls(coordinates, centers, homes, _places_of(homes, len(centers)))

    def search(self, queries: np.ndarray, count: int, n_cells: int) -> np.ndarray:
        """Return the nearest points that each query finds in so many cells, or more if too few."""
        import faiss

        count, n_cells = min(count, len(self.homes)), min(n_cells, len(self.centers))
        scanned = nearest_centers(queries, self.centers, n_cells)
        heaps = faiss.ResultHeap(len(queries), count)
        for contents, places in zip(
            self.contents, _places_of(scanned, len(self.centers)), strict=True
        ):
            if len(contents) and len(places):
                _offer(
                    heaps,
                    queries,
                    places // n_cells,
                    self.coordinates.take(contents, axis=0),
                    contents,
                )
        heaps.finalize()
        found: np.ndarray = heaps.I
        if (short := found[:, -1] < 0).any() and n_cells < len(self.centers):
            found[short] = self.search(queries[short], count, 2 * n_cells)
        return found

    def measure(self, queries: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the squared distances to each query's points, and those points, nearest first.

        They come from differences, which lose nothing to rounding where two points are close.
        """
        squares = np.empty(found.shape, dtype=np.float32)
        size = _TABLE_ENTRIES // (found.shape[1] * queries.shape[1])
        for batch in split(np.arange(len(queries)), size):
            differences = self.coordinates.take(found[batch], axis=0)
            differences -= queries[batch, None]
            squares[batch] = np.einsum("ijk,ijk->ij", differences, differences)
        order = np.argsort(squares, axis=1, kind="stable")
        return np.take_along_axis(squares, order, 1), np.take_along_axis(found, order, 1)


def place_centers(coordinates: np.ndarray) -> np.ndarray:
    """Return the centres of 2√N cells, in an order that keeps near ones together."""
    import faiss

    n_points, n_axes = coordinates.shape
    cells: Any = faiss.index_factory(n_axes, f"IVF{min(2 * isqrt(n_points), n_points)},Flat")
    # The centres only share out the work, so rough ones from few points will do.
    cells.cp.niter, cells.cp.min_points_per_centroid = 5, 1
    cells.cp.max_points_per_centroid = 32
    with faiss_on_one_thread():
        cells.train(coordinates)
    centers = cells.quantizer.reconstruct_n(0, cells.nlist)
    return centers[KDTree(centers, 1).indices]


def nearest_centers(queries: np.ndarray, centers: np.ndarray, count: int) -> np.ndarray:
    """Return each query's nearest centres, in order."""
    import faiss

    heaps = faiss.ResultHeap(len(queries), count)
    _offer(heaps, queries, np.arange(len(queries)), centers, np.arange(len(centers)))
    heaps.finalize()
    return heaps.I


@contextmanager
def faiss_on_one_thread() -> Iterator[None]:
    """Keep faiss on the calling thread. OpenMP holds this setting for each thread apart."""
    import faiss

    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)


def _offer(
    heaps: Any, queries: np.ndarray, which: np.ndarray, points: np.ndarray, names: np.ndarray
) -> None:
    """Offer the points, under their names, to the heaps of some of the queries."""
    # Products of short rows lose less to rounding. A median of three passes over an outlier.
    first, middle, last = points[0], points[len(points) // 2], points[-1]
    origin = middle.clip(np.minimum(first, last), np.maximum(first, last))
    # With a 1 and its squared length after each row, one product gives the squared distances.
    columns = np.ones((len(points), len(origin) + 2), dtype=np.float32)
    columns[:, :-2] = offsets = points - origin
    columns[:, -1] = np.einsum("ij,ij->i", offsets, offsets)
    step = max(_TABLE_ENTRIES // len(points), 1)
    for batch in (which[start : start + step] for start in range(0, len(which), step)):
        offsets = queries.take(batch, axis=0) - origin
        rows = np.ones((len(offsets), len(origin) + 2), dtype=np.float32)
        rows[:, :-2] = -2 * offsets
        rows[:, -2] = np.einsum("ij,ij->i", offsets, offsets)
        heaps.add_result_subset(batch, rows @ columns.T, names)


def _places_of(cells: np.ndarray, n_cells: int) -> list[np.ndarray]:
    """Return, for each cell, the places at which a flattened array names it."""
    # NumPy sorts short integers in linear time.
    cells = cells.astype(np.min_scalar_type(n_cells)).ravel()
    ends = np.cumsum(np.bincount(cells, minlength=n_cells))
    return np.split(np.argsort(cells, kind="stable"), ends[:-1])
