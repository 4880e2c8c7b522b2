"""Approximate neighbours, from an inverted file over the principal axes.

The work is cut into blocks that depend on the data alone, and each block runs on one thread. So the
answer is the same for any number of threads, and faiss starts no OpenMP threads, which on macOS can
clash with those of other libraries.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qspec._progress import stage
from qspec._threads import instead_of_blas, map_in_threads, one_blas_thread
from qspec.graph.neighbors._exact import TREE_FEATURES, Neighbors, Ranking
from qspec.graph.neighbors._inverted_file import (
    InvertedFile,
    faiss_on_one_thread,
    nearest_centers,
    place_centers,
)
from qspec.graph.neighbors._metrics import EUCLIDEAN
from qspec.graph.neighbors._projection import Projection
from qspec.graph.neighbors._search import Shortlist, entries_up_to, split, upper_bound

_METRICS = (*EUCLIDEAN, "sqeuclidean", "cosine", "correlation")

# Up to this many columns the exact search prunes well, though without a tree only among so many.
_FEW_COLUMNS, _PRUNED_POINTS = 12, 100_000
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
# A search takes larger blocks, and no more than so many, so that each cell meets many queries.
_BLOCK_QUERIES, _MOST_BLOCKS = 4096, 16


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
    if metric not in _METRICS or n_features <= TREE_FEATURES:
        return False
    if n_features <= _FEW_COLUMNS and n_points <= _PRUNED_POINTS:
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
        cells: The points' coordinates, parted into cells.
        n_scanned: How many cells hold most of a point's neighbours.
    """

    points: Any
    projection: Projection
    cells: InvertedFile
    n_scanned: int

    @classmethod
    def of(cls, points: Any, metric: str, n_clusters: int = 1) -> Index:
        """Index points that form at least so many clusters."""
        with stage("finding the principal axes"), one_blas_thread():
            projection = Projection.of(points, metric, n_clusters)
        coordinates = _project(projection, points)
        with stage("placing cells"):
            centers = place_centers(coordinates)
        cells = InvertedFile.of(coordinates, centers, _homes(centers, coordinates))
        with faiss_on_one_thread(), one_blas_thread():
            return cls(points, projection, cells, _cells_to_scan(cells))

    def neighbors(self, n_neighbors: int, queries: Any = None, denoise: bool = False) -> Neighbors:
        """Return near points to each query, or to each point other than itself.

        Args:
            n_neighbors: How many to find; no more than there are.
            queries: Rows like the points.
            denoise: Rank and measure them along the principal axes. Otherwise more cells are
                scanned, and the axes only pick candidates, whose whole rows are measured.
        """
        cells = self.cells
        rows, coordinates, homes = self.points, cells.coordinates, cells.homes
        if queries is not None:
            rows, coordinates = queries, _project(self.projection, queries)
            homes = _homes(cells.centers, coordinates)
        ranking = Ranking(len(homes), n_neighbors, skip_self=queries is None)
        count, n_cells = ranking.count, 2 * self.n_scanned
        if denoise:
            affordable = _MOST_SCANNED * len(cells.centers) // len(cells.homes)
            n_cells = min(self.n_scanned, max(affordable, _LEAST_CELLS))
        order = np.argsort(homes, kind="stable")

        remeasure = not denoise and self.projection.axes is not None
        width = max(count, _CANDIDATES) if remeasure else count

        def needed(block: np.ndarray) -> np.ndarray:
            """Return how many candidates of each query it takes to pool each neighbour."""
            candidates = cells.search(coordinates[block], width, n_cells)
            places = np.full(len(cells.homes), candidates.shape[1])
            np.minimum.at(places, candidates, np.indices(candidates.shape)[1])
            return places[self._measure(rows[block], candidates, count)[1]].ravel() + 1

        def search(block: np.ndarray) -> None:
            candidates = cells.search(coordinates[block], width, n_cells)
            for part in split(np.arange(len(block)), _BLOCK_ROWS):
                which = block[part]
                if remeasure:
                    squares, found = self._measure(rows[which], candidates[part], count)
                else:
                    squares, found = cells.measure(coordinates[which], candidates[part])
                ranking.receive(Shortlist(which, found, self.projection.to_metric(squares)))

        if remeasure and len(blocks := split(order, _BLOCK_ROWS)) > 16:
            trial = np.concatenate(blocks[len(blocks) // 8 :: len(blocks) // 4])
            places = np.concatenate(_in_blocks("trying the search", needed, trial))
            width = max(count, int(np.quantile(places, _POOLED)))
        size = max(_BLOCK_QUERIES, len(order) // _MOST_BLOCKS + 1)
        _in_blocks("finding neighbours", search, order, size)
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


def _project(projection: Projection, rows: Any) -> np.ndarray:
    n_axes = rows.shape[1] if projection.axes is None else projection.axes.shape[1]
    coordinates = np.empty((rows.shape[0], n_axes), dtype=np.float32)

    def project(block: np.ndarray) -> None:
        coordinates[block] = projection(rows[block[0] : block[-1] + 1])

    _in_blocks("projecting", project, np.arange(len(coordinates)))
    return coordinates


def _homes(centers: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    def nearest(block: np.ndarray) -> np.ndarray:
        return nearest_centers(coordinates[block], centers, 1).ravel()

    rows = np.arange(len(coordinates))
    return np.concatenate(_in_blocks("filling cells", nearest, rows, _BLOCK_QUERIES))


def _cells_to_scan(cells: InvertedFile) -> int:
    """Search widely from a sample, and see how far down its lists of cells the neighbours lie."""
    chosen = np.random.default_rng(0).permutation(len(cells.homes))[:_SAMPLE_POINTS]
    sample, most = cells.coordinates[chosen], min(_MOST_CELLS, len(cells.centers))
    their_homes = cells.homes[cells.search(sample, _SAMPLE_NEIGHBORS, most)]
    scanned = nearest_centers(sample, cells.centers, most)
    ranks = (their_homes[:, :, None] == scanned[:, None, :]).argmax(axis=2)
    return max(int(np.quantile(ranks, _RECALL)) + 1, _LEAST_CELLS)


def _in_blocks(
    name: str, function: Callable[[np.ndarray], Any], rows: np.ndarray, size: int = _BLOCK_ROWS
) -> list[Any]:
    def run(block: np.ndarray) -> Any:
        with faiss_on_one_thread():
            result = function(block)
        advance(len(block))
        return result

    with stage(name, len(rows)) as advance, instead_of_blas():
        return map_in_threads(run, split(rows, size))
