"""A fit and some new rows for each kind of input."""

import warnings
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs, make_moons

from qspec import ClusteringWarning, QuantumSpectralClustering

FIXTURES = Path(__file__).parent / "version_1"
VERSION_1 = ("table", "means", "sparse", "projected", "distances", "network")


def customers(n_rows, seed):
    """Three segments, in columns of most kinds."""
    rng = np.random.default_rng(seed)
    segment = rng.integers(3, size=n_rows)
    days = rng.normal(np.array([300, 1500, 900])[segment], 150).round()
    return pd.DataFrame(
        {
            "spend": rng.lognormal(np.array([3, 4.5, 6])[segment], 0.4).round(2),
            "visits": rng.poisson(np.array([30, 5, 15])[segment]),
            "age": np.where(rng.random(n_rows) < 0.03, np.nan, rng.normal(30 + 12 * segment, 5)),
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "plan": np.array(["free", "plus", "pro"])[(segment + (rng.random(n_rows) < 0.1)) % 3],
        }
    )


def _blobs(n_rows, n_columns, spread=2.5):
    rows = make_blobs(n_rows + 60, n_columns, centers=3, cluster_std=spread, random_state=1)[0]
    return rows[60:], rows[:60]


def _with_missing(rows):
    return np.where(np.random.default_rng(0).random(rows.shape) < 0.05, np.nan, rows)


def _table():
    return {}, customers(200, 0), customers(60, 1).assign(id=range(60)).iloc[:, ::-1]


def _vectors():
    return {}, *(pd.DataFrame({"embedding": list(own.astype("f4"))}) for own in _blobs(120, 12))


def _distances():
    old, new = _blobs(80, 3)
    old = np.vstack([old, old[:7]])
    return {"metric": "precomputed"}, cdist(old, old), cdist(new, old)


def _correlations():
    old, new = _blobs(60, 30, 6)
    names = [f"series {number}" for number in range(60)]
    square, rows = (1 - cdist(own, old, "correlation") for own in (old, new))
    new = pd.DataFrame(rows, columns=names).iloc[:, ::-1]
    return {"affinity": "correlation"}, pd.DataFrame(square, names, names), new


def _affinities():
    old, new = _blobs(80, 3)
    return {"affinity": "precomputed"}, *(np.exp(-cdist(own, old)) for own in (old, new))


def _network():
    graph = nx.planted_partition_graph(3, 25, 0.5, 0.03, seed=0)
    graph = nx.relabel_nodes(graph, {0: "ada", 1: (1, ("b", 2)), 2: 2.5})
    return {}, graph.subgraph([node for node in graph if node not in range(3, 75, 4)]), graph


def _sampled_moons():
    moons = make_moons(660, noise=0.05, random_state=0)[0]
    return {"sample_size": 200, "n_clusters": 2}, moons[60:], moons[:60]


def _counts(rows):
    return sparse.csr_array(np.rint(rows.clip(0)))


KINDS = {
    "array": lambda: ({}, *_blobs(150, 4)),
    "integers": lambda: ({"metric": "manhattan"}, *(r.astype(np.int8) for r in _blobs(120, 4))),
    "missing": lambda: ({"metric": "nan_euclidean"}, *map(_with_missing, _blobs(120, 5))),
    "sparse": lambda: ({"metric": "cosine"}, *map(_counts, _blobs(120, 40, 8))),
    "approximate": lambda: ({"neighbor_search": "approximate"}, *_blobs(300, 50, 9)),
    "table": _table,
    "vectors": _vectors,
    "distances": _distances,
    "correlations": _correlations,
    "affinities": _affinities,
    "network": _network,
    "sampled, by vote": _sampled_moons,
    "sampled, by means": lambda: ({"sample_size": 200}, *_blobs(600, 60, 16)),
    "sampled and sparse": lambda: ({"sample_size": 200}, *map(_counts, _blobs(600, 60, 16))),
}


@cache
def fit_of(kind):
    """Return a fitted estimator, and new rows for it."""
    options, old, new = KINDS[kind]()
    settings = {"n_clusters": 3, "random_state": 0} | options
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        return QuantumSpectralClustering(**settings).fit(old), new
