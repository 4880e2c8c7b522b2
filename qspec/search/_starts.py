"""Partitions to climb from. Each gathers the points around a few whose rows of ρ differ most."""

from __future__ import annotations

import numpy as np

from qspec._arrays import Floats
from qspec.search._interface import Labels


def pivot_start(rows: Floats, n_clusters: int) -> Labels:
    """Seed each cluster with the point that the seeds before it explain least.

    This is pivoted Cholesky on ρ = rows · rowsᵀ, and it is exact when the clusters are separate.
    """
    unexplained = np.einsum("ij,ij->i", rows, rows)
    explained = np.zeros((n_clusters, len(rows)))
    seeds = np.zeros(n_clusters, dtype=np.intp)
    for cluster in range(n_clusters):
        seed = seeds[cluster] = unexplained.argmax()
        if unexplained[seed] > 1e-14 * (rows[seed] @ rows[seed]):
            column = rows @ rows[seed] - explained[:cluster, seed] @ explained[:cluster]
            explained[cluster] = column / np.sqrt(unexplained[seed])
            unexplained -= explained[cluster] ** 2
        unexplained[seed] = -np.inf
    directions = rows[seeds] / np.linalg.norm(rows[seeds], axis=1, keepdims=True).clip(1e-300)
    return _keeping((rows @ directions.T).argmax(axis=1), seeds)


def spread_start(rows: Floats, sizes: Floats, n_clusters: int, rng: np.random.Generator) -> Labels:
    """Draw each seed far from those before it, keeping the best of a few draws."""
    norms = np.einsum("ij,ij->i", rows, rows)
    draws = 2 + int(np.log(n_clusters))
    seeds = np.zeros(n_clusters, dtype=np.intp)
    labels, nearest = np.zeros(len(rows), dtype=np.intp), np.full(len(rows), np.inf)
    chances = sizes.copy()
    for cluster in range(n_clusters):
        cumulative = chances.cumsum()
        options = np.searchsorted(cumulative, rng.random(draws) * cumulative[-1], side="right")
        distances = norms[options, None] - 2 * rows[options] @ rows.T + norms
        best = (np.minimum(distances, nearest) @ sizes).argmin()
        seeds[cluster] = options[best]
        labels[distances[best] < nearest] = cluster
        nearest = np.minimum(distances[best], nearest)
        # The floor lets the draw go on when fewer than k rows differ.
        chances = sizes * nearest.clip(1e-200)
        chances[seeds[: cluster + 1]] = 0
    return _keeping(labels, seeds)


def nearest_centre(rows: Floats, centres: Floats) -> Labels:
    """Give each row the label of the nearest centre."""
    nearness = rows @ centres.T
    nearness -= (centres**2).sum(axis=1) / 2
    return nearness.argmax(axis=1)


def _keeping(labels: Labels, seeds: Labels) -> Labels:
    labels[seeds] = np.arange(len(seeds))
    return labels
