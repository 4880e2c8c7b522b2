"""How often two groups are recovered on a noisy device, against error rate and size.

The graph is two cliques of equal size. Each trial numbers its nodes in a new random order, which
decides how deep the circuits are. On qiskit.aer every CNOT is followed by depolarising noise, and
any two qubits can meet. With --device qiskit.remote the layout and the noise are those of
FakeGuadalupeV2, a recorded IBM machine, and --error-rates is not used. Both need the qiskit extra.
"""

from __future__ import annotations

import warnings
from functools import cache
from importlib.util import find_spec
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qp
from sklearn.metrics import adjusted_rand_score

from _harness import Experiment, argument_parser, grid
from qspec import QuantumSpectralClustering
from qspec._errors import ClusteringWarning, ShotError

GUADALUPE = "FakeGuadalupeV2"


@cache
def guadalupe() -> Any:
    from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

    backend = FakeGuadalupeV2()
    # Otherwise every job builds the noise model again, which takes longer than the job.
    backend._setup_sim()
    return backend


def noisy_device(noise: float | str, n_nodes: int, seed: int) -> Any:
    if noise == GUADALUPE:
        seeds = {"seed_transpiler": seed, "simulator": {"seed_simulator": seed}}
        return qp.device("qiskit.remote", wires=16, backend=guadalupe(), **seeds)
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(noise, 2), "cx")
    wires = 2 * (n_nodes - 1).bit_length() + 3
    return qp.device("qiskit.aer", wires=wires, noise_model=model, seed_simulator=seed)


def measure(n_nodes: int, noise: float | str, trial: int, shots: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, n_nodes, trial])
    groups = rng.permutation(n_nodes) % 2
    model = QuantumSpectralClustering(
        n_clusters=2,
        affinity="precomputed",
        evolution="trotter",
        device=noisy_device(noise, n_nodes, int(rng.integers(2**31))),
        shots=shots,
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        try:
            model.fit(np.equal.outer(groups, groups).astype(float))
        except ShotError:
            return {"ari": 0.0, "warned": True, "cnots": None}
    return {
        "ari": adjusted_rand_score(groups, model.labels_),
        "warned": any(warning.category is ClusteringWarning for warning in caught),
        "cnots": model.usage_.circuits[-1].two_qubit_gates,
    }


def summarize(trials: list[dict[str, Any]]) -> list[dict[str, Any]]:
    rows = []
    for (n_nodes, noise), group in groupby(trials, itemgetter("n_nodes", "noise")):
        same = list(group)
        cnots = [trial["cnots"] for trial in same if trial["cnots"] is not None]
        rows.append(
            {
                "nodes": n_nodes,
                "noise": noise,
                "trials": len(same),
                "recovered": sum(trial["ari"] == 1 for trial in same),
                "mean ARI": float(np.mean([trial["ari"] for trial in same])),
                "warned": sum(trial["warned"] for trial in same),
                "wrong in silence": sum(trial["ari"] < 1 and not trial["warned"] for trial in same),
                "median CNOTs": int(np.median(cnots)) if cnots else None,
            }
        )
    return rows


def main() -> None:
    parser = argument_parser(__doc__, device="qiskit.aer")
    parser.add_argument("--nodes", type=int, nargs="+", default=[4, 6, 8])
    parser.add_argument("--error-rates", type=float, nargs="+", default=[0.003, 0.01, 0.03, 0.1])
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--shots", type=int, default=2000)
    options = parser.parse_args()
    if options.device not in ("qiskit.aer", "qiskit.remote"):
        parser.error(f"--device must be qiskit.aer or qiskit.remote; got {options.device}.")
    if find_spec("pennylane_qiskit") is None:
        parser.error('this experiment needs the qiskit extra: pip install ".[qiskit]"')
    experiment = Experiment.from_options(options)

    noises = options.error_rates if options.device == "qiskit.aer" else [GUADALUPE]
    cases = grid(n_nodes=options.nodes, noise=noises, trial=range(options.trials))
    rows = summarize(experiment.run(measure, cases, shots=options.shots, seed=options.seed))
    experiment.write_table(rows)

    with experiment.figure() as figure:
        axes = figure.subplots()
        for noise in noises:
            line = [(row["nodes"], row["mean ARI"]) for row in rows if row["noise"] == noise]
            axes.plot(*zip(*line, strict=True), marker="o", label=str(noise))
        axes.set(xlabel="nodes", ylabel="mean ARI", xticks=options.nodes, ylim=(-0.2, 1.05))
        axes.legend(title="two-qubit error")


if __name__ == "__main__":
    main()
