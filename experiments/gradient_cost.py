"""What a gradient by every edge weight costs on qspec.spectral, and how accurate it is.

A jitted QNode with the smooth window gives ⟨M⟩ of the true clusters on a graph of 10 neighbours.
The threshold is one reading. "ratio" is the time of value and gradient together over that of the
value alone. Each timed case runs in its own process, and each call gets weights it has not seen.
"numpy_seconds" is the value for NumPy weights, which the device finds less accurately. "noise" is
the relative error of an estimated gradient, judged by a second draw of the random vectors.

The second table compares a smaller graph with the dense formula. Errors are relative, and
"slope_error" is that of the derivative by one parameter of all the weights: the kernel's width.
"""

from __future__ import annotations

import time
import warnings
from unittest import mock

import jax
import numpy as np
import pennylane as qp
from scipy import sparse
from sklearn.datasets import make_blobs, make_moons
from sklearn.neighbors import kneighbors_graph

from _harness import Experiment, argument_parser, grid
from _isolated import isolated
from qspec import ClusteringWarning, circuits
from qspec.backends.simulation.gradients import _method, _polynomial
from qspec.graph import Laplacian

DATA = {
    "moons": lambda size, seed: make_moons(size, noise=0.08, random_state=seed),
    "blobs": lambda size, seed: make_blobs(size, 10, centers=8, cluster_std=2.5, random_state=seed),
}
NEIGHBORS = 10


def neighbor_graph(data, nodes, seed):
    """Return the edges, their Gaussian weights and the true labels."""
    points, truth = DATA[data](nodes, seed)
    lengths = kneighbors_graph(points, NEIGHBORS, mode="distance")
    lengths = sparse.triu(lengths.maximum(lengths.T), format="coo")
    local = np.bincount(np.r_[lengths.coords], np.tile(lengths.data, 2))
    local /= np.bincount(np.r_[lengths.coords])
    weights = np.exp(-(lengths.data**2) / local[lengths.row] / local[lengths.col])
    return np.column_stack(lengths.coords), weights, truth


def objective(edges, truth, phase_qubits, normalized):
    """Return ⟨M⟩ as a function of the weights."""

    @qp.qnode(qp.device("qspec.spectral"))
    def circuit(weights):
        laplacian = Laplacian.from_edges(edges, weights, len(truth), normalized=normalized)
        registers = circuits.Registers.of(laplacian, phase_qubits)
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        circuits.PhaseEstimation(laplacian, registers.phase + registers.eigenstate, window="smooth")
        marked = circuits.marked_projector(2.0**-phase_qubits, registers.phase)
        clusters = circuits.cluster_observable(truth, registers.eigenstate)
        return qp.expval(marked @ clusters), qp.expval(marked)

    return lambda weights: jax.numpy.divide(*circuit(weights))


def with_method(function, weights):
    """Return the function's result, and the way in which the device found it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = jax.block_until_ready(function(weights))
    estimated = any(each.category is ClusteringWarning for each in caught)
    return result, "polynomial" if estimated else "eigenpairs"


def time_calls(data, phase_qubits, nodes, normalized, seed, repeats):
    edges, weights, truth = neighbor_graph(data, nodes, seed)
    value, rng = objective(edges, truth, phase_qubits, normalized), np.random.default_rng(seed)
    weights, times = weights.astype(np.float32), {"value": [], "both": []}
    compiled = {
        name: jax.jit(function).lower(weights).compile()
        for name, function in (("value", value), ("both", jax.value_and_grad(value)))
    }
    for _ in range(repeats):
        for name, function in compiled.items():
            fresh = weights * rng.uniform(0.999, 1, len(weights)).astype(np.float32)
            wall, cpu = time.perf_counter(), time.process_time()
            result, method = with_method(function, fresh)
            times[name].append((time.perf_counter() - wall, time.process_time() - cpu))
    (alone, alone_cpu), (both, both_cpu) = map(min, times.values())
    row = {
        "method": method,
        "value_seconds": alone,
        "with_gradient_seconds": both,
        "ratio": both / alone,
        "cpu_ratio": both_cpu / alone_cpu,
    }
    if method == "polynomial":
        return {**row, "noise": noise(np.asarray(result[1]), compiled["both"], fresh)}
    start = time.perf_counter()
    value(weights)
    return {**row, "numpy_seconds": time.perf_counter() - start}


def noise(gradient, function, weights):
    """Two independent estimates share only the true gradient, and differ only by their errors."""
    rng = np.random.default_rng(1)
    _method.filtered.cache_clear()
    with mock.patch.object(_polynomial, "_probes", lambda *shape: rng.standard_normal(shape)):
        other = np.asarray(with_method(function, weights)[0][1])
    return float(np.linalg.norm(gradient - other) / np.sqrt(2 * abs(gradient @ other)))


def measure_time(data, phase_qubits, nodes, normalized, seed, repeats):
    return isolated(time_calls, data, phase_qubits, nodes, normalized, seed, repeats)


def measure_error(data, widths, nodes, normalized, seed):
    edges, weights, truth = neighbor_graph(data, nodes, seed)
    functions = [jax.value_and_grad(objective(edges, truth, t, normalized)) for t in widths]
    with jax.enable_x64():
        found = [with_method(function, weights) for function in functions]
        _method.filtered.cache_clear()
        with mock.patch.object(_method, "_SMALL_NODES", nodes):
            dense = [jax.tree.map(np.asarray, function(weights)) for function in functions]
        found = jax.tree.map(np.asarray, found)
    widening = -weights * np.log(weights)
    return [
        {
            "phase_qubits": width,
            "method": str(method),
            "value_error": abs(value / exact - 1),
            "slope_error": abs(gradient @ widening / (exact_gradient @ widening) - 1),
            "gradient_error": np.linalg.norm(gradient - exact_gradient)
            / np.linalg.norm(exact_gradient),
        }
        for width, ((value, gradient), method), (exact, exact_gradient) in zip(
            widths, found, dense, strict=True
        )
    ]


def main():
    parser = argument_parser(__doc__, device="qspec.spectral")
    add = parser.add_argument
    add("--nodes", type=int, default=50_000, help="size of the timed graphs; 0 for none")
    add("--checked-nodes", type=int, default=4_200, help="size for the errors; 0 for none")
    add("--data", nargs="+", choices=list(DATA), default=list(DATA))
    add("--phase-qubits", type=int, nargs="+", default=[6, 8, 14])
    add("--unnormalized", action="store_true", help="take the paper's Laplacian")
    add("--repeats", type=int, default=2, help="calls to time; the fastest counts")
    options = parser.parse_args()
    if options.repeats < 1 or options.device != "qspec.spectral":
        parser.error("--repeats must be positive, and only qspec.spectral holds such graphs")
    experiment = Experiment.from_options(options)

    shared = {"normalized": not options.unnormalized, "seed": options.seed}
    if options.nodes:
        cases = grid(data=options.data, phase_qubits=options.phase_qubits)
        settings = {"nodes": options.nodes, "repeats": options.repeats, **shared}
        experiment.write_table(experiment.run(measure_time, cases, timed=True, **settings))
    if options.checked_nodes:
        settings = {"widths": options.phase_qubits, "nodes": options.checked_nodes, **shared}
        rows = experiment.run(measure_error, grid(data=options.data), **settings)
        experiment.write_table(rows, "errors")


if __name__ == "__main__":
    main()
