"""Partitions to climb from. Each gathers the points around a few whose rows of ρ differ most."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from sklearn.utils.extmath import row_norms

from qspec._arrays import Floats, Labels
from qspec.search._density import Estimated, Factored

# The next pivots are looked for among so many of the least explained rows, and as many others.
_CANDIDATES = 256
# Two rows that are left unexplained to within this share are equally good pivots.
_TIE = 1e-9
# One product of all rows takes so many times less, for each row, than many products of a few.
_TABLE_SPEEDUP = 4
# The distances among more rows would take over 300 MB.
_MOST_TABLE_ROWS = 6000


def starts_for(
    density: Factored | Estimated, n_clusters: int, count: int, rng: np.random.Generator
) -> list[Labels]:
    """Return so many starts: one from pivots, and the others drawn."""
    rows = density.rows if isinstance(density, Factored) else density.profiles(n_clusters, rng)
    drawn = spread_starts(rows, density.sizes, n_clusters, count - 1, rng)
    return [pivot_start(rows, n_clusters), *drawn]


def pivot_start(rows: Floats, n_clusters: int) -> Labels:
    """Seed each cluster with the point that the seeds before it explain least.

    This is pivoted Cholesky on ρ = rows · rowsᵀ, and it is exact when the clusters are separate.
    Only some candidates are kept up to date, for as long as no other row can beat their best.
    """
    unexplained = np.einsum("ij,ij->i", rows, rows)
    axes = np.zeros((n_clusters, rows.shape[1]))
    seeds: list[int] = []
    while (first := len(seeds)) < n_clusters:
        order = np.argsort(-unexplained, kind="stable")
        # The least explained rows may all be alike, and then one seed explains them all.
        candidates = np.union1d(order[:_CANDIDATES], order[:: len(rows) // _CANDIDATES + 1])
        rival = np.delete(unexplained, candidates).max(initial=-np.inf)
        their_rows, left = rows[candidates], unexplained[candidates]
        for cluster in range(first, n_clusters):
            best = left.argmax()
            if left[best] < rival - _TIE * abs(rival):
                break
            row, known = their_rows[best], axes[:cluster]
            if left[best] > 1e-14 * (row @ row):
                axes[cluster] = (row - known @ row @ known) / np.sqrt(left[best])
                left -= (their_rows @ axes[cluster]) ** 2
            left[best] = -np.inf
            seeds.append(candidates[best])
        unexplained -= row_norms(rows @ axes[first : len(seeds)].T, squared=True)
        unexplained[seeds] = -np.inf
    directions = rows[seeds] / np.linalg.norm(rows[seeds], axis=1, keepdims=True).clip(1e-300)
    return _keeping((rows @ directions.T).argmax(axis=1), np.array(seeds))


def spread_starts(
    rows: Floats, sizes: Floats, n_clusters: int, count: int, rng: np.random.Generator
) -> Iterator[Labels]:
    """Yield starts whose seeds are each drawn far from those before, as the best of a few draws."""
    norms = np.einsum("ij,ij->i", rows, rows)
    draws = 2 + int(np.log(n_clusters))

    def distances(points: Labels | slice) -> Floats:
        table = rows[points] @ rows.T
        table *= -2
        table += norms[points, None]
        table += norms
        return table

    is_worth_a_table = len(rows) <= min(
        _TABLE_SPEEDUP * count * n_clusters * draws, _MOST_TABLE_ROWS
    )
    look_up = distances(slice(None)).__getitem__ if is_worth_a_table else distances
    for _ in range(count):
        yield _spread_start(look_up, sizes, rng.random((n_clusters, draws)))


def _spread_start(
    distances_from: Callable[[Labels], Floats], sizes: Floats, draws: Floats
) -> Labels:
    """Turn a row of uniform draws for each cluster into a start."""
    seeds = np.zeros(len(draws), dtype=np.intp)
    labels, nearest = np.zeros(len(sizes), dtype=np.intp), np.full(len(sizes), np.inf)
    chances = sizes.copy()
    for cluster, shares in enumerate(draws):
        cumulative = chances.cumsum()
        options = np.searchsorted(cumulative, shares * cumulative[-1], side="right")
        distances = np.minimum(distances_from(options), nearest)
        best = (distances @ sizes).argmin()
        seeds[cluster] = options[best]
        labels[distances[best] < nearest] = cluster
        nearest = distances[best]
        # The floor lets the draw go on when fewer than k rows differ.
        chances = sizes * np.maximum(nearest, 1e-200)
        chances[seeds[: cluster + 1]] = 0
    return _keeping(labels, seeds)


def _keeping(labels: Labels, seeds: Labels) -> Labels:
    labels[seeds] = np.arange(len(seeds))
    return labels
