"""Approximate neighbours, from faiss's inverted-file index over the principal axes.

The index parts the points into cells and scans the few cells nearest each query. The work is cut
into blocks that depend on the data alone, and each block runs on one thread. So the answer is the
same for any number of threads, and faiss starts no OpenMP threads, which on macOS can clash with
those of other libraries.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import isqrt
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from qspec._progress import stage
from qspec._threads import map_in_threads
from qspec.graph.neighbors._exact import Neighbors, Ranking
from qspec.graph.neighbors._metrics import EUCLIDEAN
from qspec.graph.neighbors._projection import Projection
from qspec.graph.neighbors._search import Shortlist, entries_up_to, split, upper_bound

_METRICS = (*EUCLIDEAN, "sqeuclidean", "cosine", "correlation")

# Up to this many columns the exact search prunes well at any size.
_FEW_COLUMNS = 12
# Costs in multiplications of a dense product: of ranking a pair, of one sparse multiplication,
# and of the largest exact search that "auto" runs.
_PAIR_COST = 100
_SPARSE_COST = 50
_CHEAP = 5e10
# A graph that is defined by the true neighbours is worth an exact search of this many points.
_PLAIN_POINTS = 20_000

# Enough cells are scanned to hold this share of a sample's neighbours, up to a limit.
_RECALL = 0.95
_MOST_CELLS = 48
_SAMPLE_POINTS, _SAMPLE_NEIGHBORS = 256, 16
# A few cells more cost little, and keep thin parts of the data joined across cell walls.
_LEAST_CELLS = 4
# Cells grow with the data. Where any near points will do, a query scans only about so many points,
# which keeps the time in step with their number.
_MOST_SCANNED = 4096
# Where whole rows are measured, a query has this many candidates, or so many fewer that a trial
# keeps this share of its neighbours.
_CANDIDATES, _POOLED = 128, 0.98
_BLOCK_ROWS = 512


def is_approximate(points: Any, metric: Any, search: str, denoise: bool) -> bool:
    """Whether `neighbor_search` asks for the approximate search on these points."""
    if search == "exact" or metric == "precomputed":
        return False
    if search == "approximate":
        if metric not in _METRICS:
            raise ValueError(
                'neighbor_search="approximate" takes the metrics "euclidean", "sqeuclidean", '
                f'"cosine" and "correlation"; got metric={metric!r}. Use neighbor_search="auto".'
            )
        return True
    n_points, n_features = points.shape
    if metric not in _METRICS or n_features <= _FEW_COLUMNS:
        return False
    if not denoise and n_points <= _PLAIN_POINTS:
        return False
    products = float(n_points) ** 2 * n_features
    if sparse.issparse(points):
        products = min(products, _SPARSE_COST * (np.bincount(points.indices) ** 2.0).sum())
    return bool(products + _PAIR_COST * n_points**2 > _CHEAP)


@dataclass(frozen=True)
class Index:
    """Points made ready for the approximate search.

    Attributes:
        points: The rows, dense or CSR, in any type of number.
        projection: What turns rows into coordinates.
        cells: faiss's index, which holds the only copy of the points' coordinates.
        homes: The cell of each point.
    """

    points: Any
    projection: Projection
    cells: Any
    homes: np.ndarray

    @classmethod
    def of(cls, points: Any, metric: str, units: Any = None) -> Index:
        """Index the points, with each column divided by its unit."""
        import faiss
        from faiss.contrib.ivf_tools import add_preassigned

        with stage("finding the principal axes"), threadpool_limits(1):
            projection = Projection.of(points, metric, units)
        coordinates = _project(projection, points)
        n_points, n_axes = coordinates.shape
        cells: Any = faiss.index_factory(n_axes, f"IVF{min(2 * isqrt(n_points), n_points)},Flat")
        # The centres only share out the work, so rough ones from few points will do.
        cells.cp.niter, cells.cp.min_points_per_centroid = 5, 1
        cells.cp.max_points_per_centroid = 32
        with stage("placing cells"), _one_thread():
            cells.train(coordinates)
        homes = _homes(cells, coordinates)
        with _one_thread():
            add_preassigned(cells, coordinates, homes)
            cells.nprobe = _cells_to_scan(cells, coordinates, homes)
        cells.make_direct_map()
        return cls(points, projection, cells, homes)

    @property
    def coordinates(self) -> np.ndarray:
        """Those of the points, as a new array."""
        return self.cells.reconstruct_n(0, len(self.homes))

    def neighbors(self, n_neighbors: int, queries: Any = None, denoise: bool = False) -> Neighbors:
        """Return near points to each query, or to each point other than itself.

        Args:
            n_neighbors: How many to find; no more than there are.
            queries: Rows like the points.
            denoise: Rank and measure them along the principal axes. Otherwise more cells are
                scanned, and the axes only pick candidates, whose whole rows are measured.
        """
        rows, homes, coordinates_of = self.points, self.homes, self.cells.reconstruct_batch
        if queries is not None:
            coordinates = _project(self.projection, queries)
            rows, homes = queries, _homes(self.cells, coordinates)
            coordinates_of = partial(coordinates.take, axis=0)
        ranking = Ranking(len(homes), n_neighbors, skip_self=queries is None)
        count, n_cells = ranking.count, 2 * self.cells.nprobe
        if denoise:
            affordable = _MOST_SCANNED * self.cells.nlist // len(self.homes)
            n_cells = min(self.cells.nprobe, max(affordable, _LEAST_CELLS))
        order = np.argsort(homes, kind="stable")

        remeasure = not denoise and self.projection.axes is not None
        width = max(count, _CANDIDATES) if remeasure else count

        def needed(block: np.ndarray) -> np.ndarray:
            """Return how many candidates of each query it takes to pool each neighbour."""
            candidates = self._scan(coordinates_of(block), width, n_cells)[1]
            places = np.full(len(self.homes), candidates.shape[1])
            np.minimum.at(places, candidates, np.indices(candidates.shape)[1])
            return places[self._measure(rows[block], candidates, count)[1]].ravel() + 1

        def search(block: np.ndarray) -> None:
            squares, found = self._scan(coordinates_of(block), width, n_cells)
            if remeasure:
                squares, found = self._measure(rows[block], found, count)
            ranking.receive(Shortlist(block, found, self.projection.to_metric(squares)))

        if remeasure and len(blocks := split(order, _BLOCK_ROWS)) > 16:
            trial = np.concatenate(blocks[len(blocks) // 8 :: len(blocks) // 4])
            places = np.concatenate(_in_blocks("trying the search", needed, trial))
            width = max(count, int(np.quantile(places, _POOLED)))
        _in_blocks("finding neighbours", search, order)
        return Neighbors(ranking.indices, ranking.distances)

    def _measure(
        self, queries: Any, candidates: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return squared distances on whole rows, and indices, of the nearest candidates.

        The queries of a block are near each other, so they pool their candidates.
        """
        pool = np.unique(candidates)
        table = self.projection.squared_distances(queries, self.points[pool])
        rows, columns = entries_up_to(table, upper_bound(table, count))
        best = Shortlist.from_pairs(np.arange(len(table)), rows, columns, table[rows, columns])
        return np.maximum(best.distances[:, :count], 0), pool[best.indices[:, :count]]

    def _scan(self, queries: np.ndarray, count: int, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
        """Return squared distances and indices, scanning more cells where those hold too few."""
        import faiss

        count, settings = min(count, len(self.homes)), faiss.SearchParametersIVF()
        settings.nprobe = n_cells
        squares, found = self.cells.search(queries, count, params=settings)
        if (short := found[:, -1] < 0).any() and n_cells < self.cells.nlist:
            squares[short], found[short] = self._scan(queries[short], count, 2 * n_cells)
        return squares, found


def _project(projection: Projection, rows: Any) -> np.ndarray:
    blocks = _in_blocks(
        "projecting", lambda block: projection(rows[block[0] : block[-1] + 1]), range(rows.shape[0])
    )
    return np.concatenate(blocks)


def _homes(cells: Any, coordinates: np.ndarray) -> np.ndarray:
    def nearest(block: np.ndarray) -> np.ndarray:
        return cells.quantizer.assign(coordinates[block], 1).ravel()

    return np.concatenate(_in_blocks("filling cells", nearest, range(len(coordinates))))


def _cells_to_scan(cells: Any, coordinates: np.ndarray, homes: np.ndarray) -> int:
    """Search widely from a sample, and see how far down its lists of cells the neighbours lie."""
    sample = coordinates[np.random.default_rng(0).permutation(len(homes))[:_SAMPLE_POINTS]]
    cells.nprobe = min(_MOST_CELLS, cells.nlist)
    found = cells.search(sample, _SAMPLE_NEIGHBORS)[1]
    scanned = cells.quantizer.assign(sample, cells.nprobe)
    ranks = (homes[found][:, :, None] == scanned[:, None, :]).argmax(axis=2)[found >= 0]
    return min(max(int(np.quantile(ranks, _RECALL)) + 1, _LEAST_CELLS), cells.nlist)


def _in_blocks(name: str, function: Callable[[np.ndarray], Any], rows: Any) -> list[Any]:
    def run(block: np.ndarray) -> Any:
        with _one_thread():
            result = function(block)
        advance(len(block))
        return result

    with stage(name, len(rows)) as advance:
        blocks = split(np.asarray(rows), _BLOCK_ROWS)
        if len(blocks) > 1:
            return map_in_threads(run, blocks)
        with threadpool_limits(1):
            return [run(blocks[0])]


@contextmanager
def _one_thread() -> Iterator[None]:
    """Keep faiss on the calling thread. OpenMP holds this setting for each thread apart."""
    import faiss

    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)
