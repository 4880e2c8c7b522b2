"""How often two groups are recovered in the paper's encoding on a current chip.

The graph is two rings or two wheels of equal size, joined by one edge. The device is the chip
of `_chip.py`, which needs the qiskit extra. Trials differ in their shots and in the search's seed.
"""

from __future__ import annotations

import warnings
from importlib.util import find_spec
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from _chip import Chip
from _harness import Experiment, argument_parser, grid
from qspec import ClusteringWarning, QuantumSpectralClustering, ShotError

SHAPES = ("ring", "wheel")


def bridged(shape: str, n_nodes: int, shuffle: bool) -> tuple[NDArray, NDArray]:
    """Return two joined copies of a shape, and the copy that each node belongs to.

    Each is numbered around its rim and then its hub, unless the nodes are shuffled.
    """
    size = n_nodes // 2
    rim = np.arange(size if shape == "ring" else size - 1)
    half = np.zeros((size, size))
    half[rim, np.roll(rim, 1)] = 1
    if shape == "wheel":
        half[-1, rim] = 1
    weights = np.kron(np.eye(2), half)
    weights[0, size] = 1
    order = np.random.default_rng(0).permutation(n_nodes) if shuffle else np.arange(n_nodes)
    return np.maximum(weights, weights.T)[np.ix_(order, order)], order // size


def estimator(**options: Any) -> QuantumSpectralClustering:
    return QuantumSpectralClustering(2, affinity="precomputed", evolution="trotter", **options)


def cnots_needed(graph: NDArray) -> int | None:
    """Return the size, before routing, of the last circuit of a fit without noise."""
    model = estimator(device=Chip.name, shots=2000, random_state=0)
    return model.dry_run(graph).circuits[-1].two_qubit_gates


def measure(
    shape: str, n_nodes: int, scale: float, trial: int, shots: int, seed: int, shuffle: bool
) -> dict[str, Any]:
    rng = np.random.default_rng([seed, n_nodes, trial])
    device = Chip(scale, int(rng.integers(2**31)))
    model = estimator(device=device, shots=shots, random_state=int(rng.integers(2**31)))
    graph, groups = bridged(shape, n_nodes, shuffle)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        try:
            ari = adjusted_rand_score(groups, model.fit(graph).labels_)
            warned = any(warning.category is ClusteringWarning for warning in caught)
        except ShotError:
            ari, warned = 0.0, True
    return {"ari": ari, "warned": warned, "shots": model.usage_.total_shots}


def summarize(trials: list[dict[str, Any]], shuffle: bool) -> list[dict[str, Any]]:
    rows = []
    for (shape, n_nodes, scale), group in groupby(trials, itemgetter("shape", "n_nodes", "scale")):
        same = list(group)
        rows.append(
            {
                "shape": shape,
                "nodes": n_nodes,
                "error scale": scale,
                "CNOTs without noise": cnots_needed(bridged(shape, n_nodes, shuffle)[0]),
                "trials": len(same),
                "recovered": sum(trial["ari"] == 1 for trial in same),
                "mean ARI": float(np.mean([trial["ari"] for trial in same])),
                "warned": sum(trial["warned"] for trial in same),
                "wrong in silence": sum(trial["ari"] < 1 and not trial["warned"] for trial in same),
                "median shots": int(np.median([trial["shots"] for trial in same])),
            }
        )
    return rows


def main() -> None:
    parser = argument_parser(__doc__, device=Chip.name)
    add = parser.add_argument
    add("--shapes", nargs="+", choices=SHAPES, default=SHAPES)
    add("--nodes", type=int, nargs="+", default=[8, 12, 16])
    add("--scales", type=float, nargs="+", default=[1.0], help="factors on every error")
    add("--shuffle", action="store_true", help="number the nodes in one fixed random order")
    add("--trials", type=int, default=10)
    add("--shots", type=int, default=2000)
    options = parser.parse_args()
    if options.device != Chip.name:
        parser.error(f"this experiment has its own device, {Chip.name}; got {options.device}.")
    if any(n_nodes < 8 or n_nodes % 2 for n_nodes in options.nodes):
        parser.error(f"--nodes must be even and at least 8; got {options.nodes}.")
    if find_spec("qiskit_ibm_runtime") is None:
        parser.error('this experiment needs the qiskit extra: pip install ".[qiskit]"')
    experiment = Experiment.from_options(options)

    cases = grid(
        shape=options.shapes,
        n_nodes=options.nodes,
        scale=options.scales,
        trial=range(options.trials),
    )
    settings = {"shots": options.shots, "seed": options.seed, "shuffle": options.shuffle}
    rows = summarize(experiment.run(measure, cases, **settings), options.shuffle)
    experiment.write_table(rows)

    with experiment.figure() as figure:
        axes = figure.subplots()
        kind = itemgetter("shape", "error scale")
        for (shape, scale), line in groupby(sorted(rows, key=kind), kind):
            points = [(row["nodes"], row["mean ARI"]) for row in line]
            axes.plot(*zip(*points, strict=True), marker="o", label=f"{shape}s, errors × {scale:g}")
        axes.set(xlabel="nodes", ylabel="mean ARI", xticks=options.nodes, ylim=(-0.2, 1.05))
        axes.legend()


if __name__ == "__main__":
    main()
