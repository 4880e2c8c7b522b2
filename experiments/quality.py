"""Score qspec's defaults against other methods on a copy of Gagolewski's clustering benchmark.

Each method has one setting for all sets. The score is the adjusted Rand index (ARI) on the points
whose reference label is not 0.
"""

from __future__ import annotations

import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import HDBSCAN, KMeans, SpectralClustering

from _harness import Experiment, argument_parser, grid
from _suite import load_benchmark, suite_names
from qspec import QuantumSpectralClustering

WITH_K = ("qspec", "spectral", "genie", "k-means")
WITHOUT_K = ("qspec, no k", "hdbscan")


def estimator(method: str, n_clusters: int, device: str, seed: int) -> Any:
    match method:
        case "qspec":
            return QuantumSpectralClustering(n_clusters, device=device, random_state=seed)
        case "qspec, no k":
            return QuantumSpectralClustering(device=device, random_state=seed)
        case "spectral":
            return SpectralClustering(n_clusters, affinity="nearest_neighbors", random_state=seed)
        case "genie":
            from genieclust import Genie

            return Genie(n_clusters, gini_threshold=0.3)
        case "k-means":
            return KMeans(n_clusters, n_init=10, random_state=seed)
        case "hdbscan":
            # The points that it calls noise are scored as one cluster.
            return HDBSCAN(min_cluster_size=15, copy=True)
    raise ValueError(f"There is no method {method!r}.")


def measure(name: str, folder: str, methods: list[str], device: str, seed: int) -> dict[str, Any]:
    benchmark = load_benchmark(folder, name)
    row: dict[str, Any] = {"points": len(benchmark.points), "k": benchmark.n_clusters}
    for method in methods:
        model = estimator(method, benchmark.n_clusters, device, seed)
        with warnings.catch_warnings():
            # Several sets have more components than clusters, and the methods say so.
            warnings.simplefilter("ignore", UserWarning)
            row[method] = benchmark.score(model.fit_predict(benchmark.points))
        if method == "qspec, no k":
            row["k found"] = model.n_clusters_
    return row


def draw(figure: Any, rows: list[dict[str, Any]], methods: list[str]) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for ax, group, title in zip(panels, (WITH_K, WITHOUT_K), ("k given", "k found"), strict=True):
        for method, marker in zip(
            [each for each in group if each in methods], "ox+1", strict=False
        ):
            scores = [row[method] for row in rows]
            ax.plot(scores, range(len(rows)), marker, label=f"{method}: {np.mean(scores):.3f}")
        ax.set(title=title, xlabel="adjusted Rand index", xlim=(-0.05, 1.05))
        ax.grid(axis="y", alpha=0.3)
    panels[0].set_yticks(range(len(rows)), [row["name"] for row in rows], fontsize="small")
    panels[0].invert_yaxis()
    handles = [line for ax in panels for line in ax.lines]
    for index, line in enumerate(handles):
        line.set_color(f"C{index}")
    figure.legend(handles=handles, loc="outside lower center", ncols=3, title="mean")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the benchmark's folder")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    methods = [*WITH_K, *WITHOUT_K]
    if find_spec("genieclust") is None:
        methods.remove("genie")
        print('Skipping Genie: it needs the "experiments" extra (genieclust).', file=sys.stderr)
    rows = experiment.run(
        measure,
        grid(name=suite_names(options.data)),
        folder=str(options.data.resolve()),
        methods=methods,
        device=options.device,
        seed=options.seed,
    )
    means = {method: float(np.mean([row[method] for row in rows])) for method in methods}
    experiment.write_table([*rows, {"name": "mean", **means}])
    with experiment.figure(size=(9, 2 + 0.2 * len(rows))) as figure:
        draw(figure, rows, methods)


if __name__ == "__main__":
    main()
