"""Compare the hill climb and the relaxation by ⟨M⟩, time and ARI.

Both run on the paper's two examples and on large blobs, and on a benchmark suite if one is given.
Each gets a fit of its own, with k given.
Times are CPU seconds of the last search in the fit; of two runs, the first may include compiling.
"""

from __future__ import annotations

import time
import warnings

import numpy as np
from sklearn.datasets import make_blobs

from _datasets import PAPER_EXAMPLES, PAPER_NEIGHBORS
from _harness import Experiment, argument_parser
from _suite import Benchmark, load_benchmark, suite_names
from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.search import HillClimb, Relaxation

OPTIMIZERS = {
    "hill climb": HillClimb(),
    "relaxation": Relaxation(),
    "relaxation, random start": Relaxation(starts=0),
}
FIGURES = ("ari", "objective", "first_seconds", "seconds")
LARGE_CLUSTERS = 10


class Timed:
    """An optimiser that runs another twice, and keeps the times of its last search."""

    def __init__(self, optimizer, seed):
        self.optimizer, self.seed, self.seconds = optimizer, seed, [0.0, 0.0]

    def maximize(self, objective, n_clusters, rng):
        for run in range(2):
            start = time.process_time()
            result = self.optimizer.maximize(
                objective, n_clusters, np.random.default_rng(self.seed)
            )
            self.seconds[run] = time.process_time() - start
        return result


def load(group, name, suite, large, seed):
    """Return the data set, and the estimator's arguments for it."""
    if group == "suite":
        return load_benchmark(suite, name), {}
    if group == "large":
        angles = 2 * np.pi * np.arange(LARGE_CLUSTERS) / LARGE_CLUSTERS
        centers = 10 * np.column_stack([np.cos(angles), np.sin(angles)])
        points, truth = make_blobs(large, centers=centers, random_state=seed)
    else:
        points, truth = PAPER_EXAMPLES[name](seed=seed)
    graph = {"affinity": "nearest_neighbors", "n_neighbors": PAPER_NEIGHBORS}
    return Benchmark(points, truth + 1), graph


def measure(group, name, suite, large, device, seed):
    data, graph = load(group, name, suite, large, seed)
    rows = []
    for label, optimizer in OPTIMIZERS.items():
        timed = Timed(optimizer, seed)
        model = QuantumSpectralClustering(
            data.n_clusters, optimizer=timed, device=device, random_state=seed, **graph
        )
        with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
            model.fit(data.points)
        figures = data.score(model.labels_), model.objective_, *timed.seconds
        row = dict(zip(FIGURES, figures, strict=True))
        rows.append({"optimizer": label, **row, "history": model.history_})
    return rows


def summarize(rows):
    """Average over the suite, and keep the other data sets apart."""
    groups = {}
    for row in rows:
        data = "suite (mean)" if row["group"] == "suite" else row["name"]
        groups.setdefault((data, row["optimizer"]), []).append(row)
    return [
        {"data": data, "optimizer": optimizer}
        | {name: float(np.mean([row[name] for row in members])) for name in FIGURES}
        for (data, optimizer), members in groups.items()
    ]


def draw(figure, rows):
    history, scores = figure.subplots(1, 2)
    for row in rows:
        if row["name"] == "moons":
            history.plot(row["history"], ".-", label=row["optimizer"])
    history.set(xlabel="update", ylabel="⟨M⟩ on the moons")
    history.legend()
    climbed, *others = (
        [row["ari"] for row in rows if row["optimizer"] == label] for label in OPTIMIZERS
    )
    scores.axline((0, 0), slope=1, color="0.8")
    for index, ari in enumerate(others, start=1):
        scores.plot(climbed, ari, ".", color=f"C{index}")
    scores.set(xlabel="ARI of the hill climb", ylabel="ARI of the relaxation")


def main():
    parser = argument_parser(__doc__, device="qspec.spectral")
    parser.add_argument(
        "--data", dest="suite", metavar="DIR", help="a copy of the clustering benchmark"
    )
    parser.add_argument("--large", type=int, default=100_000, help="points in the large blobs")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    names = {
        "paper": PAPER_EXAMPLES,
        "suite": suite_names(options.suite) if options.suite else [],
        "large": [f"{options.large:,} points"] if options.large else [],
    }
    rows = experiment.run(
        measure,
        [{"group": group, "name": name} for group in names for name in names[group]],
        timed=True,
        suite=options.suite,
        large=options.large,
        device=options.device,
        seed=options.seed,
    )
    experiment.write_table(rows, "sets")
    experiment.write_table(summarize(rows))
    with experiment.figure(size=(9, 3.8)) as figure:
        draw(figure, rows)


if __name__ == "__main__":
    main()
