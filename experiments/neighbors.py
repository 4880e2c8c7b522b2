"""Measure the approximate neighbour search beside the exact one and beside other libraries.

Recall is the share of the true 15 nearest neighbours that a method finds. Purity is the share of
those it finds that have the point's own label. Both are taken over a sample of 2,000 points. The
other libraries search the same 64 principal axes as qspec, and USearch and PyNNDescent run only if
they are named with --methods and installed.
"""

from __future__ import annotations

import time
from math import isqrt

import numpy as np
from sklearn.datasets import make_blobs

from _harness import Experiment, argument_parser, grid
from _real_data import load_real
from qspec.graph.neighbors import Index, find_neighbors
from qspec.graph.neighbors._approximate import _MOST_SCANNED, _cells_to_scan
from qspec.graph.neighbors._inverted_file import InvertedFile
from qspec.graph.neighbors._projection import Projection

NEIGHBORS = 15
SAMPLE = 2000


def by_hnsw(coordinates):
    import faiss

    index = faiss.IndexHNSWFlat(coordinates.shape[1], 16)
    index.hnsw.efSearch = 32
    index.add(coordinates)
    return index.search(coordinates, NEIGHBORS + 1)[1]


def by_ivf(coordinates):
    """Search faiss's inverted file, with qspec's number of cells and as many of them scanned."""
    import faiss

    n_points, n_axes = coordinates.shape
    index = faiss.index_factory(n_axes, f"IVF{2 * isqrt(n_points)},Flat")
    index.cp.niter, index.cp.min_points_per_centroid, index.cp.max_points_per_centroid = 5, 1, 32
    index.train(coordinates)
    homes = index.quantizer.assign(coordinates, 1).ravel()
    cells = InvertedFile.of(coordinates, index.quantizer.reconstruct_n(0, index.nlist), homes)
    index.nprobe = min(_cells_to_scan(cells), _MOST_SCANNED * index.nlist // n_points)
    index.add(coordinates)
    # Queries of one cell scan the same cells, which then stay in the cache.
    order = np.argsort(homes, kind="stable")
    return index.search(coordinates[order], NEIGHBORS + 1)[1][np.argsort(order)]


def by_usearch(coordinates):
    from usearch.index import Index as Graph

    settings = {"connectivity": 16, "expansion_add": 40, "expansion_search": 32}
    index = Graph(ndim=coordinates.shape[1], metric="l2sq", dtype="f32", **settings)
    index.add(np.arange(len(coordinates)), coordinates)
    return index.search(coordinates, NEIGHBORS + 1).keys.astype(int)


def by_pynndescent(coordinates):
    from pynndescent import NNDescent

    return NNDescent(coordinates, n_neighbors=NEIGHBORS + 1, random_state=0).neighbor_graph[0]


LIBRARIES = {"hnsw": by_hnsw, "ivf": by_ivf, "usearch": by_usearch, "pynndescent": by_pynndescent}
# "axes" is the search of affinity="auto", and "rows" that of the two plain graphs.
METHODS = ["axes", "rows", "exact", *LIBRARIES]


def search(method, points, metric):
    if method == "exact":
        return find_neighbors(points, NEIGHBORS, metric).indices
    if method in LIBRARIES:
        return LIBRARIES[method](Projection.of(points, metric)(points))[:, 1:]
    return Index.of(points, metric).neighbors(NEIGHBORS, denoise=method == "axes").indices


def measure(data, method, metric, folder, points, seed):
    if data == "blobs":
        rows, labels = make_blobs(points, 200, centers=10, cluster_std=12, random_state=seed)
    else:
        labelled = load_real(folder, data)
        rows, labels = labelled.data, labelled.reference
    start, cpu = time.perf_counter(), time.process_time()
    found = search(method, rows, metric)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu

    sample = np.random.default_rng(seed).permutation(len(labels))[:SAMPLE]
    true, found = find_neighbors(rows, NEIGHBORS + 1, metric, rows[sample]).indices, found[sample]
    return {
        "recall": (found[:, :, None] == true[:, None, :]).any(axis=2).mean(),
        "purity": (labels[found] == labels[sample, None]).mean(),
        "true_purity": (labels[true[:, 1:]] == labels[sample, None]).mean(),
        "seconds": seconds,
        "cpu_seconds": cpu,
    }


def main():
    parser = argument_parser(__doc__, device="auto")
    parser.add_argument("--folder", help="the folder of real data that _real_data.py describes")
    parser.add_argument("--data", nargs="+", default=["blobs"], help="blobs, mnist or points/NAME")
    parser.add_argument("--points", type=int, default=20_000, help="the size of blobs")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["axes", "rows", "hnsw"])
    parser.add_argument("--metric", default="euclidean")
    options = parser.parse_args()
    if set(options.data) != {"blobs"} and not options.folder:
        parser.error("real data need --folder")
    experiment = Experiment.from_options(options)
    shared = {name: getattr(options, name) for name in ("metric", "folder", "points", "seed")}
    cases = grid(data=options.data, method=options.methods)
    rows = experiment.run(measure, cases, timed=True, **shared)
    experiment.write_table(rows)
    with experiment.figure() as figure:
        ax = figure.subplots()
        for method in options.methods:
            own = [row for row in rows if row["method"] == method]
            ax.scatter(*([row[key] for row in own] for key in ("seconds", "recall")), label=method)
        ax.set(xlabel="seconds", ylabel="recall", xscale="log")
        ax.legend()


if __name__ == "__main__":
    main()
