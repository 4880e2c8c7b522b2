"""The estimated cost on a quantum computer, against the paper's O(√k·N^1.5) and classical time.

The quantum figures come from `qspec.resources.estimate`. The classical ones are CPU times of whole
fits to two moons: `ClassicalSpectralClustering`, and qspec simulated on --device.
"""

from __future__ import annotations

import time

import numpy as np

from _datasets import PAPER_NEIGHBORS, moons
from _harness import Experiment, argument_parser, grid
from qspec import ClassicalSpectralClustering, QuantumSpectralClustering
from qspec.resources import estimate

N_CLUSTERS = 2
# Exponents are fitted to the largest sizes, where fixed costs matter least.
FITTED_SIZES = 4
GATE_CURVES = {
    "paper_readout_cnot": "all shots, the paper's readout",
    "pair_readout_cnot": "all shots, pair readout",
    "one_shot_cnot": "one shot",
    "loading_cnot": "loading the graph once",
    "paper_bound": "the paper's √k·N^1.5",
}
TIME_CURVES = {
    "quantum_seconds": "counting and pair readout, estimated",
    "simulated_seconds": "qspec simulated, measured",
    "classical_seconds": "classical, measured",
}


def estimated_costs(n_nodes: int, layer_seconds: float) -> dict:
    result = estimate(n_nodes=n_nodes, degree=PAPER_NEIGHBORS, n_clusters=N_CLUSTERS)
    pairs, paper = result.workloads["pair readout"], result.workloads["paper's readout"]
    cheapest = (result.workloads["quantum counting"], pairs)
    layers = sum(workload.shots * workload.per_shot.depth for workload in cheapest)
    return {
        "qubits": pairs.per_shot.qubits,
        "paper_bound": N_CLUSTERS**0.5 * n_nodes**1.5,
        "loading_cnot": float(result.stages["graph loading (one U)"].cnot),
        "one_shot_cnot": float(pairs.per_shot.cnot),
        "pair_readout_cnot": float(pairs.shots * pairs.per_shot.cnot),
        "paper_readout_cnot": float(paper.shots * paper.per_shot.cnot),
        "quantum_seconds": layers * layer_seconds,
    }


def measured_times(n_nodes: int, device: str, seed: int) -> dict:
    points, _ = moons(n_nodes, seed)
    shared = {"affinity": "nearest_neighbors", "n_neighbors": PAPER_NEIGHBORS, "random_state": seed}
    models = {
        "classical_seconds": ClassicalSpectralClustering(N_CLUSTERS, **shared),
        "simulated_seconds": QuantumSpectralClustering(N_CLUSTERS, device=device, **shared),
    }
    row = {}
    for name, model in models.items():
        start = time.process_time()
        model.fit(points)
        row[name] = time.process_time() - start
    return row


def measure(n_nodes: int, largest_timed: int, layer_seconds: float, device: str, seed: int) -> dict:
    times = measured_times(n_nodes, device, seed) if n_nodes <= largest_timed else {}
    return estimated_costs(n_nodes, layer_seconds) | times


def curve(rows: list[dict], name: str) -> np.ndarray:
    """Return the sizes at which a quantity is known, and its values there."""
    return np.reshape([(row["n_nodes"], row[name]) for row in rows if name in row], (-1, 2)).T


def main() -> None:
    parser = argument_parser(__doc__, device="qspec.spectral")
    parser.add_argument("--sizes", type=int, nargs="+", default=[4**n for n in range(3, 11)])
    parser.add_argument(
        "--largest-timed", type=int, default=2**20, help="fit no more points than this"
    )
    parser.add_argument(
        "--layer-seconds", type=float, default=1e-7, help="assumed time of one layer of gates"
    )
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    measured_times(64, options.device, options.seed)  # The first fit pays for imports.
    rows = experiment.run(
        measure,
        grid(n_nodes=sorted(set(options.sizes))),
        timed=True,
        largest_timed=options.largest_timed,
        layer_seconds=options.layer_seconds,
        device=options.device,
        seed=options.seed,
    )
    experiment.write_table(rows)
    curves = {name: curve(rows, name) for name in GATE_CURVES | TIME_CURVES}
    exponents = [
        {"quantity": name, "exponent": np.polyfit(*np.log(points[:, -FITTED_SIZES:]), 1)[0]}
        for name, points in curves.items()
        if points.shape[1] > 1
    ]
    if exponents:
        experiment.write_table(exponents, "exponents")

    with experiment.figure(size=(10, 4.4)) as figure:
        panels = zip(figure.subplots(1, 2), (GATE_CURVES, TIME_CURVES), strict=True)
        for (axes, labels), unit in zip(panels, ("CNOTs", "seconds"), strict=True):
            for name, label in labels.items():
                axes.loglog(*curves[name], "k--" if name == "paper_bound" else "o-", label=label)
            axes.set(xlabel="points, N", ylabel=unit)
            axes.legend(fontsize="small")


if __name__ == "__main__":
    main()
