"""Fit the estimator over every combination of data sets, devices, settings and seeds.

    python experiments/sweep.py --seeds 5 --set n_neighbors=6,8,12 --set amplification=grover,None
    python experiments/sweep.py --set device=lightning.qubit,qspec.spectral --set shots=None,20000

`--set` takes any argument of QuantumSpectralClustering. The true number of clusters is given,
unless `n_clusters` or `threshold` is set. A seed draws both the points and the fit's randomness.
A fit that qspec refuses is a row with the reason, and the sweep goes on.
"""

from __future__ import annotations

import argparse
import ast
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pennylane.exceptions import DeviceError
from sklearn.metrics import adjusted_rand_score

from _datasets import PAPER_EXAMPLES
from _harness import Experiment, argument_parser, grid
from qspec import ClusteringWarning, ConvergenceError, QuantumSpectralClustering, ShotError

SCORES = ("ARI", "objective")


def measure(data: str, points: int, seed: int, **settings: Any) -> dict[str, Any]:
    features, truth = PAPER_EXAMPLES[data](points, seed)
    if settings.get("threshold") is None:
        settings.setdefault("n_clusters", len(set(truth)))
    model = QuantumSpectralClustering(random_state=seed, **settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        try:
            model.fit(features)
        except (ValueError, DeviceError, ConvergenceError, ShotError) as error:
            return {"note": f"Refused: {error}"}
    doubts = [str(each.message) for each in caught if each.category is ClusteringWarning]
    return {
        "k": model.n_clusters_,
        "ARI": adjusted_rand_score(truth, model.labels_),
        # The last digits depend on the number of threads, and so on where the case ran.
        "objective": round(model.objective_, 8),
        "qubits": model.n_qubits_,
        "circuits": model.usage_.total_circuits,
        "total shots": model.usage_.total_shots,
        "ran on": model.device_,
        "note": " ".join(doubts),
    }


def parse_setting(text: str) -> tuple[str, list[Any]]:
    """Read NAME=VALUE,VALUE,... where each value is a number, None, True, False or text."""
    name, _, values = text.partition("=")
    allowed = QuantumSpectralClustering().get_params().keys() - {"random_state", "jobs"}
    if name not in allowed or not values:
        raise argparse.ArgumentTypeError(
            f"expected NAME=VALUE,VALUE,... with a name from {', '.join(sorted(allowed))}; "
            f"got {text!r}"
        )
    return name, [parse_value(value.strip()) for value in values.split(",")]


def parse_value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def draw(figure: Figure, groups: dict[str, list[dict[str, Any]]]) -> None:
    panels = figure.subplots(1, len(SCORES), sharey=True)
    for ax, score in zip(panels, SCORES, strict=True):
        for line, rows in enumerate(groups.values()):
            if values := [row[score] for row in rows if score in row]:
                ax.plot(values, [line] * len(values), "o", color="C0", alpha=0.45)
                ax.plot(np.mean(values), line, "|", color="black", markersize=14)
            else:
                place = ax.get_yaxis_transform()
                ax.text(0.5, line, "refused", transform=place, ha="center", va="center")
        ax.update_datalim([(0.9, 0), (1, 0)])
        ax.grid(axis="y", color="0.9")
        ax.set_xlabel(score)
    panels[0].set_yticks(range(len(groups)), list(groups))
    panels[0].set_ylim(len(groups) - 0.5, -0.5)
    figure.suptitle("A dot for each seed, and a bar at their mean", size="medium")


def main() -> None:
    parser = argument_parser(__doc__)
    add = parser.add_argument
    add("--data", nargs="+", choices=PAPER_EXAMPLES, default=list(PAPER_EXAMPLES))
    add("--points", type=int, nargs="+", default=[256], help="sizes of the data (default: 256)")
    add("--seeds", type=int, default=3, help="how many seeds, counting from --seed (default: 3)")
    add(
        "--set",
        type=parse_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE,...",
        help="values of one estimator argument; may be repeated",
    )
    options = parser.parse_args()
    if options.seeds < 1 or min(options.points) < 1:
        parser.error("--seeds and --points must be at least 1")
    if len(dict(options.set)) < len(options.set):
        parser.error("--set names an argument twice; give its values once, with commas")
    experiment = Experiment.from_options(options)

    axes = {"data": options.data, "points": options.points, "device": [options.device]}
    axes.update(options.set)
    seeds = range(options.seed, options.seed + options.seeds)
    rows = experiment.run(measure, grid(**axes, seed=seeds))
    # The widest row has every column, in order; a refused one has only the note.
    experiment.write_table(rows, columns=list(max(rows, key=len)))

    varied = [name for name, values in axes.items() if len(values) > 1] or ["data"]
    groups = defaultdict(list)
    for row in rows:
        groups[", ".join(f"{name}={row[name]}" for name in varied)].append(row)
    size = 6 + 0.08 * max(map(len, groups)), min(1.4 + 0.3 * len(groups), 100)
    with experiment.figure(size=size) as figure:
        draw(figure, groups)


if __name__ == "__main__":
    main()
