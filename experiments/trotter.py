"""The error and the cost of `TrotterEvolution`, against the exact evolution.

The first table crosses orders with steps. The second gives the compiled size of preparation and
phase estimation on the small graphs that hardware can run.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pennylane as qp
from scipy.linalg import expm, null_space
from sklearn.neighbors import kneighbors_graph

from _datasets import blobs
from _harness import Experiment, argument_parser, grid
from qspec.backends import compile_for_hardware
from qspec.circuits import (
    EntangledPreparation,
    ExactEvolution,
    PhaseEstimation,
    Registers,
    TrotterEvolution,
)
from qspec.graph import Laplacian

PHASE_QUBITS = 3
EVEN, ODD = (0, 2, 4, 6), (1, 3, 5, 7)
SMALL_GRAPHS = (
    "two pairs",
    "two triangles",
    "even and odd rings",
    "even and odd cliques",
    "bridged cliques",
    "weighted cliques",
)


def graph_weights(name: str, seed: int) -> np.ndarray:
    """Return the matrix of edge weights of a named graph."""
    if name == "16 points":
        listed = kneighbors_graph(blobs(16, seed)[0], 3).toarray()
        return np.maximum(listed, listed.T)
    groups = {"two pairs": [(0, 1), (2, 3)], "two triangles": [(0, 1, 2), (3, 4, 5)]}
    members = groups.get(name, [EVEN, ODD])
    weights = np.zeros((sum(map(len, members)),) * 2)
    for group in members:
        ring = zip(group, np.roll(group, 1), strict=True)
        for first, second in ring if "rings" in name else combinations(group, 2):
            weights[first, second] = 1
    if name == "bridged cliques":
        weights[0, 1] = 0.05
    if name == "weighted cliques":
        weights *= np.random.default_rng(seed).uniform(0.5, 1, weights.shape)
    return weights + weights.T


def encoding(laplacian: Laplacian, phase_qubits: int, evolution) -> list:
    """Return the paper's preparation and phase estimation."""
    registers = Registers.of(laplacian, phase_qubits)
    return [
        EntangledPreparation(registers.eigenstate + registers.ancilla),
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate, evolution),
    ]


def compiled_cnots(operations: list) -> int:
    (compiled,), _ = compile_for_hardware(qp.tape.QuantumScript(operations))
    return sum(op.name == "CNOT" for op in compiled.operations)


def measure_error(graph: str, order: int, steps: int, device: str, seed: int) -> dict:
    laplacian = Laplacian.from_affinity(graph_weights(graph, seed))
    evolution, padded = TrotterEvolution(order, steps), laplacian.padded().toarray()
    wires = range(laplacian.n_qubits + 1)
    gates = evolution.controlled_power(laplacian, 1, 0, wires[1:])
    size = len(padded)
    unitary = qp.matrix(qp.tape.QuantumScript(gates), wire_order=wires)[size:, size:]
    # The cut of the circle lies just below zero, so that rounding cannot wrap a zero eigenvalue.
    phases = np.sort((np.angle(np.linalg.eigvals(unitary)) / (2 * np.pi) + 1e-9) % 1 - 1e-9)
    zero_space = null_space(padded)
    tapes = [
        qp.tape.QuantumScript(
            encoding(laplacian, PHASE_QUBITS, each), [qp.probs(range(PHASE_QUBITS))]
        )
        for each in (evolution, ExactEvolution())
    ]
    approximate, exact = qp.execute(tapes, qp.device(device, wires=len(tapes[0].wires)))
    return {
        "cnot": compiled_cnots(gates),
        "operator_error": np.linalg.norm(unitary - expm(2j * np.pi * padded), 2),
        "eigenvalue_error": np.abs(phases - np.linalg.eigvalsh(padded)).max(),
        "zero_space_error": np.linalg.norm(unitary @ zero_space - zero_space, 2),
        "histogram_distance": np.abs(approximate - exact).sum() / 2,
    }


def measure_size(graph: str, renumberings: int, seed: int) -> dict:
    weights, rng = graph_weights(graph, seed), np.random.default_rng(seed)
    orders = [rng.permutation(len(weights)) for _ in range(renumberings)]
    laplacians = [Laplacian.from_affinity(weights[np.ix_(order, order)]) for order in orders]
    row = {}
    for phase_qubits in range(1, PHASE_QUBITS + 1):
        as_numbered, *renumbered = (
            compiled_cnots(encoding(laplacian, phase_qubits, TrotterEvolution()))
            for laplacian in (Laplacian.from_affinity(weights), *laplacians)
        )
        row[f"cnot_t{phase_qubits}"] = as_numbered
        row[f"worst_renumbered_t{phase_qubits}"] = max(renumbered, default=None)
    return row


def main() -> None:
    parser = argument_parser(__doc__, device="lightning.qubit")
    parser.add_argument(
        "--graphs",
        nargs="+",
        choices=[*SMALL_GRAPHS, "16 points"],
        default=["two triangles", "weighted cliques", "16 points"],
    )
    parser.add_argument("--orders", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--steps", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--renumberings", type=int, default=20, help="random orders of the nodes")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    cases = grid(graph=options.graphs, order=options.orders, steps=options.steps)
    rows = experiment.run(measure_error, cases, device=options.device, seed=options.seed)
    experiment.write_table(rows)
    sizes = experiment.run(
        measure_size, grid(graph=SMALL_GRAPHS), renumberings=options.renumberings, seed=options.seed
    )
    experiment.write_table(sizes, "small_circuits")

    with experiment.figure(size=(3.4 * len(options.graphs), 5.6)) as figure:
        panels = figure.subplots(2, len(options.graphs), squeeze=False, sharex="col")
        for column, graph in zip(panels.T, options.graphs, strict=True):
            for axes, error in zip(column, ("operator_error", "eigenvalue_error"), strict=True):
                for order in options.orders:
                    line = [row for row in rows if (row["graph"], row["order"]) == (graph, order)]
                    cnots, errors = ([row[key] for row in line] for key in ("cnot", error))
                    axes.loglog(cnots, errors, "o-", label=f"order {order}")
                axes.set_ylabel(error.replace("_", " "))
            column[0].set_title(graph)
            column[1].set_xlabel("CNOTs in one controlled U")
        panels[0, 0].legend()


if __name__ == "__main__":
    main()
