"""How well `probabilities_` ranks rows, with the number of clusters given.

On real points, as `_real_data.py` describes them, the score is the adjusted Rand index (ARI) before
and after the least sure quarter of the rows is left out. On the sets of Gagolewski's benchmark that
mark noise, it is the chance that a noise point ranks below another point (AUC), beside HDBSCAN's.
"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score, roc_auc_score

from _harness import Experiment, argument_parser, grid
from _real_data import load_real, real_names
from _suite import load_benchmark, suite_names
from qspec import ClusteringWarning, QuantumSpectralClustering


def fit(data: Any, n_clusters: int, device: str, seed: int) -> QuantumSpectralClustering:
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        return QuantumSpectralClustering(n_clusters, device=device, random_state=seed).fit(data)


def measure_gain(name: str, folder: str, device: str, seed: int) -> dict[str, Any]:
    labelled = load_real(folder, name)
    model = fit(labelled.data, labelled.n_clusters, device, seed)
    surest = np.argsort(model.probabilities_, kind="stable")[len(model.labels_) // 4 :]
    surest = surest[labelled.reference[surest] >= 0]
    return {
        "all rows": labelled.score(model.labels_),
        "surest three quarters": adjusted_rand_score(
            labelled.reference[surest], model.labels_[surest]
        ),
    }


def measure_noise(name: str, folder: str, device: str, seed: int) -> dict[str, Any]:
    benchmark = load_benchmark(folder, name)
    models = {
        "qspec": fit(benchmark.points, benchmark.n_clusters, device, seed),
        "hdbscan": HDBSCAN(min_cluster_size=15, copy=True).fit(benchmark.points),
    }
    is_signal = benchmark.reference != 0
    return {key: roc_auc_score(is_signal, model.probabilities_) for key, model in models.items()}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of labelled data")
    options = parser.parse_args()
    experiment, folder = Experiment.from_options(options), str(options.data.resolve())

    measure, names = measure_gain, [n for n in real_names(folder) if n.startswith("points/")]
    if not names:
        measure = measure_noise
        names = [n for n in suite_names(folder) if not load_benchmark(folder, n).reference.all()]
    settings = {"folder": folder, "device": options.device, "seed": options.seed}
    rows = experiment.run(measure, grid(name=names), **settings)
    means = {key: np.mean([row[key] for row in rows]) for key in rows[0] if key != "name"}
    experiment.write_table([*rows, {"name": "mean", **means}])


if __name__ == "__main__":
    main()
