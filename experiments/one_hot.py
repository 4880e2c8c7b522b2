"""What a qubit for each node recovers on a model of a current chip.

The chip is that of `_wide_chip.py`. Each case stands beside its control, the same fit with only the
first power of U, which does little more than read the edges back. Trials differ in their shots and
in the search's seed. A second table holds the mean-field simulation against the exact one.
"""

from __future__ import annotations

import warnings
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from _harness import Experiment, argument_parser, grid
from _wide_chip import WideChip, mean_readings, scheduled
from noise import bridged
from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.backends._one_hot import wired_for
from qspec.backends.providers import adapter_for
from qspec.circuits import OneHotCircuit, OneHotEvolution
from qspec.graph import Laplacian


class Case(NamedTuple):
    method: str
    # An ARI below this is a wrong result.
    target: float
    phase_qubits: int | None = None


CASES = {
    "rings-12": Case("exact", 1),
    # These stop at three powers, since seven take five times as long to simulate.
    "wheels-12": Case("exact", 1, phase_qubits=2),
    "rings-16": Case("trajectories", 1, phase_qubits=2),
    "wheels-16": Case("trajectories", 1, phase_qubits=2),
    "karate": Case("mean field", 0.77),
    "digits": Case("mean field", 0.9),
}


def load(name: str) -> tuple[Any, NDArray]:
    """Return a graph or points, and their true groups."""
    if name == "karate":
        club = nx.karate_club_graph()
        return club, np.array([side == "Officer" for _, side in club.nodes(data="club")])
    if name == "digits":
        points, digits = load_digits(n_class=4, return_X_y=True)
        return points[:100], digits[:100]
    shapes, n_nodes = name.split("-")
    weights, groups = bridged(shapes.removesuffix("s"), int(n_nodes), shuffle=True)
    return nx.Graph(weights), groups


def measure(name: str, control: bool, trial: int, shots: int, seed: int) -> dict[str, Any]:
    case, (data, truth) = CASES[name], load(name)
    chip_seed, search_seed = np.random.default_rng([seed, trial]).integers(2**31, size=2).tolist()
    model = QuantumSpectralClustering(
        len(set(truth)),
        node_encoding="one_hot",
        phase_qubits=1 if control else case.phase_qubits,
        device=WideChip(case.method, seed=chip_seed),
        shots=shots,
        random_state=search_seed,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        try:
            ari, powers = adjusted_rand_score(truth, model.fit(data).labels_), n_powers(model)
            warned = any(warning.category is ClusteringWarning for warning in caught)
        except DeviceError:
            ari, powers, warned = 0.0, 0, True
    usage = model.usage_
    return {
        "ari": ari,
        "warned": warned,
        "powers": powers,
        "shots": usage.total_shots,
        "gates": usage.circuits[0].two_qubit_gates,
    }


def n_powers(model: QuantumSpectralClustering) -> int:
    return model.fitted_.circuit.n_powers


def simulation_error(name: str) -> dict[str, Any]:
    """Return how far two simulations of the third power lie from the exact one, uncorrected."""
    laplacian = Laplacian.from_affinity(nx.to_numpy_array(load(name)[0]), normalized=True)
    block = OneHotEvolution(laplacian, 3, range(laplacian.n_nodes))
    columns = [OneHotCircuit(block, {node: np.pi / 2}) for node in block.wires]
    with wired_for(adapter_for(WideChip()), columns, shots=1, compiled=True) as tapes:
        exact, *others = (
            np.array([mean_readings(*scheduled(tape, scale), method) for tape in tapes])
            for method, scale in [("exact", 1), ("mean field", 1), ("mean field", 0)]
        )
    errors = (float(np.linalg.norm(other - exact) / np.linalg.norm(exact)) for other in others)
    return dict(zip(["mean field", "no noise"], errors, strict=True))


def summarize(trials: list[dict[str, Any]]) -> list[dict[str, Any]]:
    rows = []
    for (name, control), group in groupby(trials, itemgetter("name", "control")):
        same = list(group)
        scores, powers = ([trial[key] for trial in same] for key in ("ari", "powers"))
        wrong = [trial for trial in same if trial["ari"] < CASES[name].target]
        rows.append(
            {
                "data": f"{name}, control" if control else name,
                "simulation": CASES[name].method,
                "CZs a step": same[0]["gates"],
                "powers": f"{min(powers)}-{max(powers)}",
                "most shots": max(trial["shots"] for trial in same),
                "mean ARI": float(np.mean(scores)),
                "least ARI": min(scores),
                "on target": f"{len(same) - len(wrong)}/{len(same)}",
                "warned": sum(trial["warned"] for trial in same),
                "wrong in silence": sum(not trial["warned"] for trial in wrong),
            }
        )
    return rows


def main() -> None:
    parser = argument_parser(__doc__, device=WideChip.name)
    add = parser.add_argument
    add("--data", nargs="+", choices=CASES, default=list(CASES))
    add("--trials", type=int, default=10)
    add("--shots", type=int, default=1000)
    options = parser.parse_args()
    if options.device != WideChip.name:
        parser.error(f"this experiment has its own device, {WideChip.name}; got {options.device}.")
    experiment = Experiment.from_options(options)

    cases = grid(name=options.data, control=[False, True], trial=range(options.trials))
    trials = experiment.run(measure, cases, shots=options.shots, seed=options.seed)
    experiment.write_table(summarize(trials))
    if exact := [name for name in options.data if CASES[name].method == "exact"]:
        errors = experiment.run(simulation_error, grid(name=exact))
        experiment.write_table(errors, "simulation")


if __name__ == "__main__":
    main()
