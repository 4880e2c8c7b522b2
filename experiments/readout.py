"""The shots that the paper's two examples take, with pair readout and with the paper's readout.

Pair readout draws pairs of points from one cluster. The paper's readout starts from a random
partition and measures ⟨M⟩ for every move. Both count eigenvalues in the same way, and both are
given the number of clusters.

With --cluster-states it measures that readout instead: on the paper's examples, on two real tables,
and on moons of growing size. Its cost is given in phase estimations a node, counting included.
"""

from __future__ import annotations

import warnings
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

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
# A fit falls short if its ARI is this far below that of exact results.
SHORTFALL = 0.05


def data_of(example: str, n_points: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    if example == "wine":
        points, truth = load_wine(return_X_y=True)
        return scale(points), truth
    if example == "digits":
        return load_digits(n_class=4, return_X_y=True)
    return PAPER_EXAMPLES[example](n_points or 256)


def fitted(points: np.ndarray, trial: int, seed: int, **options: Any) -> tuple[Any, bool]:
    """Return a seeded fit, and whether it warned."""
    state = int(np.random.default_rng([seed, trial]).integers(2**31))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        model = QuantumSpectralClustering(random_state=state, **options).fit(points)
    return model, any(warning.category is ClusteringWarning for warning in caught)


def measure(
    example: str, graph: str, readout: str, shots: int, trial: int, device: str, seed: int
) -> dict[str, Any]:
    points, truth = data_of(example)
    options = {"n_clusters": len(set(truth)), "device": device, **GRAPHS[graph]}
    climb = HillClimb(readout=readout)
    model, warned = fitted(points, trial, seed, optimizer=climb, shots=shots, **options)
    return {
        "ari": adjusted_rand_score(truth, model.labels_),
        "circuits": model.usage_.total_circuits,
        "total_shots": model.usage_.total_shots,
        "warned": warned,
    }


def measure_cluster_states(
    example: str, graph: str, n_points: int | None, trials: int, device: str, seed: int
) -> dict[str, Any]:
    """Compare seeded fits from cluster states with the exact fit of the same options."""
    points, truth = data_of(example, n_points)
    options = {"n_clusters": len(set(truth)), "device": device, **GRAPHS[graph]}
    exact = adjusted_rand_score(truth, fitted(points, 0, seed, **options)[0].labels_)
    options |= {"optimizer": HillClimb(readout="cluster_states"), "shots": 10_000}
    scores, warned, spent = np.empty(trials), np.empty(trials, dtype=bool), np.empty(trials)
    for trial in range(trials):
        model, warned[trial] = fitted(points, trial, seed, **options)
        scores[trial] = adjusted_rand_score(truth, model.labels_)
        # Every shot but a histogram's also undoes its phase estimation.
        runs = model.usage_.circuits
        spent[trial] = sum(each.shots * (1 + (each.stage != "histogram")) for each in runs)
    return {
        "n_points": len(points),
        "trials": trials,
        "exact ARI": exact,
        "median ARI": np.median(scores),
        "lowest ARI": scores.min(),
        "ARI 1": np.count_nonzero(scores == 1),
        "warned": np.count_nonzero(warned),
        "short": np.count_nonzero(scores < exact - SHORTFALL),
        "short in silence": np.count_nonzero((scores < exact - SHORTFALL) & ~warned),
        "most estimations a node": spent.max() / len(points),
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
    add("--cluster-states", action="store_true", help="measure that readout")
    add("--state-trials", type=int, default=20)
    add("--sizes", type=int, nargs="*", default=[2048, 32_768], help="of more moons, in 3 trials")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    if options.cluster_states:
        examples, trials = [*PAPER_EXAMPLES, "wine", "digits"], options.state_trials
        cases = [
            *grid(example=examples, graph=GRAPHS, n_points=[None], trials=[trials]),
            *grid(example=["moons"], graph=GRAPHS, n_points=options.sizes, trials=[3]),
        ]
        settings = {"device": options.device, "seed": options.seed}
        rows = experiment.run(measure_cluster_states, cases, **settings)
        experiment.write_table(rows, "cluster_states")
        return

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
