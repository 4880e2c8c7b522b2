"""Score qspec's defaults beside other methods on labelled data.

The folder is a copy of Gagolewski's clustering benchmark, or holds real networks and measurements
as `_real_data.py` describes. Each method has one setting for all sets. The other methods get
standardised columns where the folder's sources.csv calls a set a table, as their users would give
them. The score is the adjusted Rand index (ARI) on the rows that have a reference label.
"""

from __future__ import annotations

import csv
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import HDBSCAN, KMeans, SpectralClustering
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale

from _harness import Experiment, argument_parser, grid
from _real_data import as_igraph, leiden, load_real, real_names, table_names
from _suite import load_benchmark, suite_names
from qspec import QuantumSpectralClustering

WITH_K = ("qspec", "spectral", "genie", "k-means")
WITHOUT_K = ("qspec, no k", "hdbscan", "leiden")
# The methods that need the "experiments" extra, and the package that each imports.
EXTRAS = {"genie": "genieclust", "leiden": "igraph"}
LEIDEN_NEIGHBORS = 15
# On more rows of real data, scikit-learn's spectral clustering can take minutes for one set.
SPECTRAL_ROWS = 6000


def cluster(method: str, data: Any, is_network: bool, k: int, device: str, seed: int) -> Any:
    """Return a method's labels, or None if it cannot take such data."""
    match method:
        case "qspec" | "qspec, no k":
            affinity = "precomputed" if is_network else "auto"
            given = k if method == "qspec" else None
            model = QuantumSpectralClustering(
                given, None, affinity, device=device, random_state=seed
            )
            return model.fit_predict(data)
        case "spectral":
            affinity = "precomputed" if is_network else "nearest_neighbors"
            return SpectralClustering(k, affinity=affinity, random_state=seed).fit_predict(data)
        case "leiden":
            listed = data if is_network else kneighbors_graph(data, LEIDEN_NEIGHBORS)
            return leiden(as_igraph(listed.maximum(listed.T)), seed, iterations=-1)
        case _ if is_network:
            return None
        case "k-means":
            return KMeans(k, n_init=10, random_state=seed).fit_predict(data)
        case "genie":
            from genieclust import Genie

            return Genie(k, gini_threshold=0.3).fit_predict(data)
        case "hdbscan":
            # The points that it calls noise are scored as one cluster.
            return HDBSCAN(min_cluster_size=15, copy=True).fit_predict(data)
    raise ValueError(f"There is no method {method!r}.")


def in_mixed_units(folder: str) -> set[str]:
    """Return the sets of points whose columns are in different units."""
    if not (sources := Path(folder, "sources.csv")).exists():
        return set()
    rows = csv.DictReader(sources.read_text("utf-8").splitlines())
    return {f"points/{row['name']}" for row in rows if row["domain"] == "table"}


def measure(name: str, folder: str, methods: list[str], device: str, seed: int) -> dict[str, Any]:
    labelled: Any
    if name in real_names(folder) + table_names(folder):
        labelled = load_real(folder, name)
        ours, data, is_network = labelled.for_qspec, labelled.data, labelled.is_network
        if name in in_mixed_units(folder):
            data = scale(data)
    else:
        labelled = load_benchmark(folder, name)
        ours, data, is_network = labelled.points, labelled.points, False
    row: dict[str, Any] = {"rows": data.shape[0], "k": labelled.n_clusters}
    for method in methods:
        if method == "spectral" and row["rows"] > SPECTRAL_ROWS and real_names(folder):
            row[method] = None
            continue
        with warnings.catch_warnings():
            # Several sets have more components than clusters, and the methods say so.
            warnings.simplefilter("ignore", UserWarning)
            given = ours if method.startswith("qspec") else data
            labels = cluster(method, given, is_network, labelled.n_clusters, device, seed)
        row[method] = None if labels is None else labelled.score(labels)
        if method == "qspec, no k":
            row["k found"] = len(np.unique(labels))
    return row


def mean_row(name: str, rows: list[dict[str, Any]], methods: list[str]) -> dict[str, Any]:
    scores = {method: [row[method] for row in rows] for method in methods}
    return {"name": name} | {
        method: float(np.mean(each)) for method, each in scores.items() if None not in each
    }


def draw(figure: Any, rows: list[dict[str, Any]], methods: list[str]) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for ax, group, title in zip(panels, (WITH_K, WITHOUT_K), ("k given", "k found"), strict=True):
        for method, marker in zip([m for m in group if m in methods], "ox+1", strict=False):
            scores = np.array([row[method] for row in rows], dtype=float)
            color = f"C{methods.index(method)}"
            ax.plot(scores, range(len(rows)), marker, color=color, label=method)
        ax.set(title=title, xlabel="adjusted Rand index", xlim=(-0.05, 1.05))
        ax.grid(axis="y", alpha=0.3)
    panels[0].set_yticks(range(len(rows)), [row["name"] for row in rows], fontsize="small")
    panels[0].invert_yaxis()
    figure.legend(loc="outside lower center", ncols=4)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of labelled data")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    real = real_names(options.data) + table_names(options.data)
    left_out = {"genie", "hdbscan"} if real else {"leiden"}
    for method, package in EXTRAS.items():
        if method not in left_out and find_spec(package) is None:
            left_out.add(method)
            extra = f'it needs the "experiments" extra ({package})'
            print(f"Skipping {method.title()}: {extra}.", file=sys.stderr)
    methods = [method for method in (*WITH_K, *WITHOUT_K) if method not in left_out]
    rows = experiment.run(
        measure,
        grid(name=real or suite_names(options.data)),
        folder=str(options.data.resolve()),
        methods=methods,
        device=options.device,
        seed=options.seed,
    )
    means = [mean_row("mean", rows, methods)]
    if real:
        kinds = {name.partition("/")[0]: [] for name in real}
        for row in rows:
            kinds[row["name"].partition("/")[0]].append(row)
        means.clear()
        for kind, group in kinds.items():
            means.append(mean_row(f"mean of {kind}", group, methods))
            small = [row for row in group if row["rows"] <= SPECTRAL_ROWS]
            if 0 < len(small) < len(group):
                means.append(mean_row(f"mean of {len(small)} smaller {kind}", small, methods))
    experiment.write_table([*rows, *means])
    with experiment.figure(size=(9, 2 + 0.2 * len(rows))) as figure:
        draw(figure, rows, methods)


if __name__ == "__main__":
    main()
