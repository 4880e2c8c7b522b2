"""Graphs that are hard for an eigensolver."""

import numpy as np
from scipy import sparse
from sklearn.datasets import make_blobs, make_moons
from sklearn.neighbors import kneighbors_graph


def from_edges(starts, ends, weights=1.0):
    size = max(np.max(starts), np.max(ends)) + 1
    half = sparse.csr_array((np.broadcast_to(weights, len(starts)), (starts, ends)), (size, size))
    return half.maximum(half.T)


def path(size, weights=1.0):
    return from_edges(np.arange(size - 1), np.arange(1, size), weights)


def cycle(size):
    return from_edges(np.arange(size), (np.arange(size) + 1) % size)


def star(size, weights=1.0):
    return from_edges(np.zeros(size - 1, dtype=int), np.arange(1, size), weights)


def power(graph, exponent):
    return graph if exponent == 1 else sparse.kronsum(graph, power(graph, exponent - 1))


def neighbors(points, decades=0):
    edges = kneighbors_graph(points, 8).tocoo()
    weights = 10 ** (-decades * np.random.default_rng(0).random(edges.nnz))
    return from_edges(edges.row, edges.col, weights)


def cloud(size, n_features, decades=0):
    return neighbors(np.random.default_rng(0).normal(size=(size, n_features)), decades)


def chained(graph, copies, weight):
    first = sparse.coo_array(([1.0], ([0], [0])), graph.shape)
    return sparse.block_diag([graph] * copies) + sparse.kron(path(copies, weight), first)


def with_strays(graph, count):
    size = graph.shape[0]
    strays = from_edges(np.arange(count), size + np.arange(count), np.geomspace(1e-6, 1, count))
    return strays + sparse.block_diag([graph, sparse.csr_array((count, count))])


GRAPHS = {
    "moons": lambda: neighbors(make_moons(1200, noise=0.05, random_state=0)[0]),
    "blobs": lambda: neighbors(make_blobs(1200, 10, centers=4, cluster_std=3, random_state=0)[0]),
    "cloud": lambda: cloud(1200, 30),
    "wild weights": lambda: cloud(1200, 3, decades=6),
    "strays": lambda: with_strays(cloud(1100, 10), 40),
    "cycle": lambda: cycle(1200),
    "grid": lambda: power(path(34), 2),
    "torus": lambda: power(cycle(10), 3),
    "hypercube": lambda: power(path(2), 10),
    "star": lambda: star(1200),
    "star with one lower leaf": lambda: star(1200, np.r_[0.8, np.ones(1198)]),
    "tree": lambda: from_edges(np.arange(1092) // 3, np.arange(1, 1093)),
    "copies": lambda: sparse.block_diag([cloud(150, 5)] * 8),
    "weakly joined copies": lambda: chained(cloud(150, 5), 8, 1e-6),
    "one weak edge and repeats": lambda: chained(power(cycle(8), 3), 2, 1e-9),
    "fragments": lambda: sparse.block_diag(
        [path(2), sparse.csr_array((9, 9)), cloud(1000, 10), *[star(5), path(2), path(3)] * 2]
    ),
    "isolated nodes": lambda: sparse.block_diag([sparse.csr_array((9, 9)), cloud(1100, 2)]),
}
