"""Time qspec against the same circuit written with PennyLane's stock templates.

The stock circuit has 24 qubits at the default size, and takes minutes.
"""

from __future__ import annotations

import time

import numpy as np
import pennylane as qp
from scipy.linalg import expm
from sklearn.neighbors import kneighbors_graph

from _datasets import PAPER_NEIGHBORS, blobs
from _harness import Experiment, argument_parser
from _isolated import isolated
from qspec import QuantumSpectralClustering
from qspec.backends import eigenbasis_rewrite
from qspec.circuits import Amplification, EntangledPreparation, PhaseEstimation, Registers
from qspec.graph import Laplacian


def stock_circuit(laplacian, registers, threshold, iterations):
    @qp.prod
    def encode():
        for pair in zip(registers.eigenstate, registers.ancilla, strict=True):
            qp.Hadamard(pair[0])
            qp.CNOT(pair)
        unitary = expm(2j * np.pi * laplacian.padded().toarray())
        qp.QuantumPhaseEstimation(unitary, registers.eigenstate, registers.phase)

    # The threshold is a power of two, so the marked readings are those with leading zeros.
    leading = round(-np.log2(threshold))
    encode()
    qp.AmplitudeAmplification(
        encode(), qp.FlipSign([0] * leading, registers.phase[:leading]), iterations
    )


def qspec_circuit(laplacian, registers, threshold, iterations):
    EntangledPreparation(registers.eigenstate + registers.ancilla)
    PhaseEstimation(laplacian, registers.phase + registers.eigenstate)
    Amplification(laplacian, threshold, iterations, registers.wires)


def one_circuit(side, n_points, device, seed):
    """Time one amplified circuit, from the Laplacian to the phase register's distribution."""
    listed = kneighbors_graph(blobs(n_points, seed)[0], PAPER_NEIGHBORS)
    laplacian = Laplacian.from_affinity(listed.maximum(listed.T))
    registers = Registers.of(laplacian, laplacian.n_qubits + 3)
    threshold, iterations = 0.5 / 2**laplacian.n_qubits, Amplification.iterations_for(3 / n_points)
    gates = stock_circuit if side == "stock circuit" else qspec_circuit

    @qp.qnode(qp.device(device))
    def circuit():
        gates(laplacian, registers, threshold, iterations)
        return qp.probs(wires=registers.phase)

    start = time.perf_counter()
    chances = circuit() if side == "stock circuit" else eigenbasis_rewrite(circuit)()
    seconds = time.perf_counter() - start
    success = chances[: round(threshold * len(chances))].sum()
    return {"t": len(registers.phase), "success": float(success), "seconds": seconds}


def whole_fit(side, n_points, device, seed):
    """Time a first fit: graph, counting, amplification and hill climb."""
    model = QuantumSpectralClustering(
        threshold=0.5 / n_points,
        affinity="nearest_neighbors",
        n_neighbors=PAPER_NEIGHBORS,
        phase_qubits=(n_points - 1).bit_length() + 3,
        device=device,
        random_state=seed,
    )
    points = blobs(n_points, seed)[0]
    start = time.perf_counter()
    model.fit(points)
    seconds = time.perf_counter() - start
    return {"t": model.phase_qubits_, "success": model.success_probability_, "seconds": seconds}


def measure(side, points, device, seed):
    return isolated(whole_fit if side == "qspec fit" else one_circuit, side, points, device, seed)


def main():
    parser = argument_parser(__doc__, device="lightning.qubit")
    parser.add_argument(
        "--points", type=int, default=128, help="N for the circuit; the fit gets twice as many"
    )
    options = parser.parse_args()
    experiment = Experiment.from_options(options)
    sizes = {"stock circuit": 1, "qspec circuit": 1, "qspec fit": 2}
    cases = [{"side": side, "points": times * options.points} for side, times in sizes.items()]
    rows = experiment.run(measure, cases, timed=True, device=options.device, seed=options.seed)

    if abs(rows[0]["success"] - rows[1]["success"]) > 1e-9:
        raise SystemExit(f"The two circuits disagree, so their times mean nothing: {rows[:2]}")
    for row in rows:
        row["times_faster"] = rows[0]["seconds"] / row["seconds"]
    experiment.write_table(rows)
    with experiment.figure() as figure:
        ax = figure.subplots()
        names = [f"{row['side']}, N = {row['points']}" for row in rows]
        ax.bar_label(ax.barh(names, [row["seconds"] for row in rows], log=True), fmt=" %.3g s")
        ax.set(xlabel="seconds", title=options.device)
        ax.margins(x=0.2)
        ax.invert_yaxis()


if __name__ == "__main__":
    main()
