"""Exact Euclidean neighbours in many dimensions, by matrix products between nearby cells.

A k-d tree stops pruning at about seven dimensions, and it visits pairs far more slowly than BLAS
does. So the points are grouped into cells, and each cell of queries is multiplied with every cell
that no hyperplane rules out. The products only screen: they run in single precision about the
cell's own centre, with a bound on their rounding, and the survivors are measured by differences.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from qspec._threads import map_in_threads
from qspec.graph.neighbors._search import (
    TABLE_SIZE,
    Receiver,
    Shortlist,
    entries_up_to,
    split,
    squared_reach,
)

# The queries' reach is bounded from so many of the points around them, for each neighbour.
_SAMPLED_PER_NEIGHBOR = 32
# Past this share of all points, that costs more than the cells which it rules out.
_LARGEST_SAMPLED_SHARE = 0.2


def search_cells(points: np.ndarray, queries: np.ndarray, count: int, receive: Receiver) -> None:
    """Shortlist the `count` nearest points to each query."""
    cells = _Cells.around(points)
    contents = cells.contents if queries is points else _group(queries, cells.centers)
    n_features = points.shape[1]

    def search(job: tuple[int, np.ndarray]) -> None:
        home, block = job
        offsets = queries[block] - cells.centers[home]
        frame = cells.frame(home, cells.in_reach(home, offsets, count), offsets)
        # Few queries at a time stay in the cache, but long rows need many to keep BLAS busy.
        size = max(TABLE_SIZE // 4 // len(frame.indices), min(2 * n_features, 128))
        found = []
        for part in split(np.arange(len(block)), size):
            scores, own = frame.scores(offsets[part])
            reach = squared_reach(scores, own, count, n_features)
            rows, columns = entries_up_to(scores, reach - own)
            found.append((part[rows], frame.indices[columns]))
        rows, indices = np.concatenate(found, axis=1)
        distances = [
            _lengths(points.take(indices[part], axis=0), queries.take(block[rows[part]], axis=0))
            for part in split(np.arange(len(rows)), TABLE_SIZE // 32 // n_features)
        ]
        receive(Shortlist.from_pairs(block, rows, indices, np.concatenate(distances)))

    jobs = [(home, block) for home, rows in enumerate(contents) for block in split(rows, 2048)]
    map_in_threads(search, jobs)


def _lengths(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return row_norms(np.subtract(starts, ends, dtype=float))


@dataclass(frozen=True)
class _Frame:
    """Points seen from one centre, in a unit that suits single precision.

    `columns` holds one point per column: its coordinates, then its squared length.
    """

    indices: np.ndarray
    columns: np.ndarray
    unit: float

    def scores(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return |p|² − 2 q·p for every pair, and |q|²."""
        scaled = offsets / self.unit
        rows = np.ones((len(offsets), len(self.columns)), dtype=np.float32)
        rows[:, :-1] = -2 * scaled
        return rows @ self.columns, row_norms(scaled, squared=True)


@dataclass(frozen=True)
class _Cells:
    """A partition of the points.

    Attributes:
        centers: One row per cell.
        contents: The indices of each cell's points.
        coordinates: Each cell's points, one per column.
        radii: The distance from each centre to its farthest point.
        extents: At [a, b], the largest (p − centre a)·(centre b − centre a) over p in cell a.
    """

    centers: np.ndarray
    contents: list[np.ndarray]
    coordinates: list[np.ndarray]
    radii: np.ndarray
    extents: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray) -> _Cells:
        centers = _spread_centers(points)
        contents = _group(points, centers)
        coordinates, radii, extents = [], [], []
        for center, rows in zip(centers, contents, strict=True):
            coordinates.append(np.ascontiguousarray(points[rows].T))
            offsets = coordinates[-1].T - center
            radii.append(np.linalg.norm(offsets, axis=1).max(initial=0))
            extents.append((offsets @ (centers - center).T).max(axis=0, initial=-np.inf))
        return cls(centers, contents, coordinates, np.array(radii), np.array(extents))

    def in_reach(self, home: int, offsets: np.ndarray, count: int) -> np.ndarray:
        """Return the cells that may hold a neighbour of queries at these offsets from `home`."""
        n_sampled = _SAMPLED_PER_NEIGHBOR * count
        if n_sampled > _LARGEST_SAMPLED_SHARE * sum(map(len, self.contents)):
            return np.arange(len(self.centers))
        directions = self.centers - self.centers[home]
        lengths = row_norms(directions)
        nearest = np.argsort(lengths, kind="stable")
        held = np.cumsum([len(self.contents[cell]) for cell in nearest])
        sample = self.frame(home, nearest[: np.searchsorted(held, n_sampled) + 1], offsets)
        reach = squared_reach(*sample.scores(offsets), count, offsets.shape[1])
        radii = sample.unit * np.sqrt(reach)
        # Along the line between two centres, do the queries' balls and the cell's points overlap?
        forward = (offsets @ directions.T + np.outer(radii, lengths)).max(axis=0)
        rounding = 1e-9 * lengths * (lengths + self.radii)
        return np.flatnonzero(forward + self.extents[:, home] + rounding >= lengths**2)

    def frame(self, home: int, chosen: np.ndarray, offsets: np.ndarray) -> _Frame:
        center = self.centers[home]
        farthest = (row_norms(self.centers[chosen] - center) + self.radii[chosen]).max()
        # Squares stay below 2¹⁰⁰, which leaves most of the exponent's range for the near points.
        unit = max(farthest, row_norms(offsets).max(), 1e-200) / 2**50
        indices = np.concatenate([self.contents[cell] for cell in chosen])
        columns = np.empty((len(center) + 1, len(indices)), dtype=np.float32)
        end = 0
        for cell in chosen:
            start, end = end, end + len(self.contents[cell])
            shifted = self.coordinates[cell] - center[:, None]
            np.multiply(shifted, 1 / unit, out=columns[:-1, start:end], casting="same_kind")
        np.einsum("ij,ij->j", columns[:-1], columns[:-1], out=columns[-1])
        return _Frame(indices, columns, unit)


def _spread_centers(points: np.ndarray) -> np.ndarray:
    """Place centres where the points are. They decide the speed and never the answer."""
    n_points, n_features = points.shape
    n_cells = max(1, n_points // max(256, isqrt(n_points), min(4 * n_features, 1024)))
    sample = points[np.random.default_rng(0).permutation(n_points)[: 32 * n_cells]].astype(float)
    centers = sample[:n_cells]
    # Moving each to the mean of its cell makes the cells rounder and more even.
    for _ in range(2):
        owners = _nearest_center(sample, centers)
        shares = 1 / np.bincount(owners)[owners]
        means = sparse.csr_array((shares, (owners, np.arange(len(sample))))) @ sample
        centers = means[np.unique(owners)]
    return centers


def _group(points: np.ndarray, centers: np.ndarray) -> list[np.ndarray]:
    blocks = split(points, TABLE_SIZE // 4 // max(centers.shape))
    owners = np.concatenate(map_in_threads(lambda block: _nearest_center(block, centers), blocks))
    ends = np.cumsum(np.bincount(owners, minlength=len(centers)))
    return np.split(np.argsort(owners, kind="stable"), ends[:-1])


def _nearest_center(points: np.ndarray, centers: np.ndarray) -> np.ndarray:
    origin = np.median(centers, axis=0)
    scores = (points - origin) @ (centers - origin).T
    scores -= row_norms(centers - origin, squared=True) / 2
    return scores.argmax(axis=1)
