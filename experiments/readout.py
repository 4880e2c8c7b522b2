"""The shots that the paper's two examples take, with pair readout and with the paper's readout.

Pair readout draws pairs of points from one cluster. The paper's readout starts from a random
partition and measures ⟨M⟩ for every move. Both count eigenvalues in the same way, and both are
given the number of clusters.
"""

from __future__ import annotations

import warnings
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score

from _datasets import PAPER_EXAMPLES, PAPER_NEIGHBORS
from _harness import Experiment, argument_parser, grid
from qspec import QuantumSpectralClustering
from qspec._errors import ClusteringWarning
from qspec.search import HillClimb

GRAPHS = {
    "neighbours": {"affinity": "nearest_neighbors", "n_neighbors": PAPER_NEIGHBORS},
    "default": {},
}
SETTING = ("example", "graph", "readout", "shots")


def measure(
    example: str, graph: str, readout: str, shots: int, trial: int, device: str, seed: int
) -> dict[str, Any]:
    points, truth = PAPER_EXAMPLES[example]()
    model = QuantumSpectralClustering(
        n_clusters=len(set(truth)),
        optimizer=HillClimb(readout=readout),
        device=device,
        shots=shots,
        random_state=int(np.random.default_rng([seed, trial]).integers(2**31)),
        **GRAPHS[graph],
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        model.fit(points)
    return {
        "ari": adjusted_rand_score(truth, model.labels_),
        "circuits": model.usage_.total_circuits,
        "total_shots": model.usage_.total_shots,
        "warned": any(warning.category is ClusteringWarning for warning in caught),
    }


def summarize(trials: list[dict[str, Any]]) -> list[dict[str, Any]]:
    rows = []
    for setting, group in groupby(trials, itemgetter(*SETTING)):
        same = list(group)
        rows.append(
            {
                **dict(zip(SETTING, setting, strict=True)),
                "trials": len(same),
                "lowest ARI": min(trial["ari"] for trial in same),
                "most circuits": max(trial["circuits"] for trial in same),
                "most shots in all": max(trial["total_shots"] for trial in same),
                "warned": sum(trial["warned"] for trial in same),
            }
        )
    return rows


def main() -> None:
    parser = argument_parser(__doc__, device="qspec.spectral")
    add = parser.add_argument
    add("--shots", type=int, nargs="+", default=[1000, 5000, 20_000])
    add("--trials", type=int, default=10)
    add("--paper-shots", type=int, nargs="*", default=[20_000, 10**6, 10**7, 10**8])
    add("--paper-trials", type=int, default=1)
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    cases = []
    for readout, graphs, shots, trials in (
        ("pairs", GRAPHS, options.shots, options.trials),
        ("paper", ["neighbours"], options.paper_shots, options.paper_trials),
    ):
        cases += grid(
            example=PAPER_EXAMPLES,
            graph=graphs,
            readout=[readout],
            shots=shots,
            trial=range(trials),
        )
    rows = summarize(experiment.run(measure, cases, device=options.device, seed=options.seed))
    experiment.write_table(rows)

    with experiment.figure() as figure:
        axes = figure.subplots()
        for series, group in groupby(rows, itemgetter("example", "graph", "readout")):
            line = [(row["most shots in all"], row["lowest ARI"]) for row in group]
            axes.plot(*zip(*line, strict=True), marker="o", label=", ".join(series))
        axes.set(xlabel="shots in all", ylabel="lowest ARI", xscale="log")
        axes.legend()


if __name__ == "__main__":
    main()
