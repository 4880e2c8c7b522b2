"""The estimated cost of Trotter and of the walk, against the paper's bound and classical time.

The quantum figures come from `qspec.resources.estimate`. The classical ones are CPU times of whole
fits to two moons: `ClassicalSpectralClustering`, and qspec simulated on --device.

With --physical it only prices the paper's 256 points on a surface code, which needs Qualtran. The
cheapest fits come from a few hundred simulated ones, so that takes some minutes.
"""

from __future__ import annotations

import time
import timeit

import numpy as np
from sklearn.metrics import adjusted_rand_score

from _datasets import PAPER_NEIGHBORS, moons
from _harness import Experiment, argument_parser, grid
from qspec import ClassicalSpectralClustering, QuantumSpectralClustering
from qspec.circuits import WalkEvolution
from qspec.resources import Cost, Estimate, estimate
from qspec.resources._report import TASKS
from qspec.search import HillClimb

N_CLUSTERS = 2
# Exponents are fitted to the largest sizes, where fixed costs matter least.
FITTED_SIZES = 4
T_PER_TOFFOLI = 4
GATE_CURVES = {
    "trotter_t": "Trotter",
    "walk_t": "walk",
    "walk_few_qubits_t": "walk with at most 300 work qubits",
    "paper_bound": "the paper's √k·N^1.5",
}
OTHER_CURVES = {
    "walk_pairs_fit_t": "T gates in a fit by pair readout",
    "walk_cluster_states_fit_t": "T gates in a fit from cluster states",
    "walk_cnot": "CNOTs in one amplification",
    "walk_t": "T gates in one amplification",
    "walk_shots": "shots of pair readout",
    "walk_logical_qubits": "logical qubits",
}
TIME_CURVES = {
    "trotter_seconds": "Trotter: counting and pair readout, estimated",
    "walk_seconds": "walk: counting and pair readout, estimated",
    "simulated_seconds": "qspec simulated, measured",
    "classical_seconds": "classical, measured",
}
EVOLUTIONS = {
    "trotter": "trotter",
    # The default takes no work qubits on the smallest graphs, which would bend the curve.
    "walk": WalkEvolution(work_qubits=10**9),
    "walk_few_qubits": WalkEvolution(work_qubits=300),
}
MACHINES = [
    {"error_rate": 1e-3, "factories": 1},
    {"error_rate": 1e-3, "factories": 4},
    {"error_rate": 1e-4, "factories": 1},
]
PRICED_FITS = [
    *grid(evolution=["walk"], readout=["pairs", "cluster_states"], cheapest=[False, True]),
    *grid(evolution=["trotter"], readout=["pairs", "cluster_states"], cheapest=[False]),
]


def t_gates(cost: Cost) -> float:
    return float(cost.t_gates + T_PER_TOFFOLI * cost.toffoli)


def whole_fit(result: Estimate, readout: str) -> float:
    """Return the T gates of all the shots of a readout, and of its cheapest way to count."""
    totals = {name: each.shots * t_gates(each.per_shot) for name, each in result.workloads.items()}
    countings, task = TASKS[readout]
    return min(totals[name] for name in countings) + totals[task]


def estimated_costs(n_nodes: int, layer_seconds: float) -> dict:
    row = {"paper_bound": N_CLUSTERS**0.5 * n_nodes**1.5}
    for name, evolution in EVOLUTIONS.items():
        result = estimate(
            n_nodes=n_nodes, degree=PAPER_NEIGHBORS, n_clusters=N_CLUSTERS, evolution=evolution
        )
        stage = result.stages["amplification"]
        pairs = result.workloads["pair readout"]
        cheapest = (result.workloads["quantum counting"], pairs)
        layers = sum(workload.shots * workload.per_shot.depth for workload in cheapest)
        figures = {"t": t_gates(stage), "logical_qubits": stage.logical_qubits}
        if name != "walk_few_qubits":
            figures |= {
                "cnot": float(stage.cnot),
                "loading_t": t_gates(result.stages["graph loading (one U)"]),
                "shots": pairs.shots,
                **{f"{readout}_fit_t": whole_fit(result, readout) for readout in TASKS},
                "seconds": layers * layer_seconds,
            }
        row |= {f"{name}_{key}": value for key, value in figures.items()}
    return row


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


def on_surface_code(
    evolution: str, readout: str, cheapest: bool, device: str, seed: int
) -> list[dict]:
    """Fit the paper's moons in the paper's form, and price that fit on each machine."""
    points, truth = moons(seed=seed)
    shared = {"affinity": "nearest_neighbors", "n_neighbors": PAPER_NEIGHBORS, "random_state": seed}
    # Trotter's gates cannot be simulated at this size, so the exact evolution stands in.
    simulated = "exact" if evolution == "trotter" else evolution
    form = {"laplacian": "unnormalized", "window": "flat", "evolution": simulated}
    model = QuantumSpectralClustering(N_CLUSTERS, device=device, **form, **shared)
    if readout == "cluster_states" and not cheapest:
        # With shots this readout chooses its own register, and is priced as it ran.
        model.set_params(optimizer=HillClimb(readout=readout), shots=10_000)
    result = estimate(model.fit(points), evolution=evolution, readout=readout, cheapest=cheapest)
    classical = ClassicalSpectralClustering(N_CLUSTERS, **shared)
    times = timeit.repeat(lambda: classical.fit(points), timer=time.process_time, number=1)
    fit = {
        "ari": adjusted_rand_score(truth, model.labels_),
        "phase_qubits": result.phase_qubits,
        "per_node": result.per_node,
        "classical_seconds": float(np.median(times)),
    }
    return [fit | machine | priced(result, machine) for machine in MACHINES]


def priced(result: Estimate, machine: dict) -> dict:
    try:
        cost = result.physical(**machine)
    except ValueError:
        return {"note": "too many gates to protect"}
    return {
        "physical_qubits": cost.qubits,
        "code_distance": cost.code_distance,
        "shot_seconds": cost.shot_seconds,
        "fit_days": cost.seconds / 86_400,
        "failure_probability": cost.failure_probability,
    }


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
    parser.add_argument("--physical", action="store_true", help="price the paper's 256 points")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    if options.physical:
        settings = {"device": options.device, "seed": options.seed}
        rows = experiment.run(on_surface_code, PRICED_FITS, timed=True, **settings)
        experiment.write_table(rows, "physical")
        return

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
    curves = {name: curve(rows, name) for name in [*rows[0], *TIME_CURVES] if name != "n_nodes"}
    exponents = [
        {"quantity": name, "exponent": np.polyfit(*np.log(points[:, -FITTED_SIZES:]), 1)[0]}
        for name, points in curves.items()
        if points.shape[1] > 1
    ]
    if exponents:
        experiment.write_table(exponents, "exponents")

    def draw(axes, labels: dict[str, str], title: str) -> None:
        for name, label in labels.items():
            axes.loglog(*curves[name], "k--" if name == "paper_bound" else "o-", label=label)
        axes.set(xlabel="points, N", title=title)
        axes.legend(fontsize="small")

    with experiment.figure(size=(10, 4.4)) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        draw(left, GATE_CURVES, "T gates in one amplification")
        draw(right, OTHER_CURVES, "What else the walk takes")
    with experiment.figure("times") as figure:
        draw(figure.subplots(), TIME_CURVES, "Seconds")


if __name__ == "__main__":
    main()
