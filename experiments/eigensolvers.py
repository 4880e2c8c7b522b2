"""The eigensolvers of qspec.spectral beside SciPy's and PyAMG's.

Each solver finds the lowest eigenvalues of the same Laplacian, in its own process. The graphs are
those of scale.py and the planted network of speed.py. All solvers get the nodes in banded order,
which qspec would find by itself and which helps SciPy. There are two tasks:

converged  5 values of the paper's Laplacian, to a residual of 1e-5, as a fit of 4 clusters needs.
rough      30 values of the normalised Laplacian, to 1% of their range, as a taper needs.

"error" is the largest difference from qspec's values, as a share of their range.
"""

from __future__ import annotations

import multiprocessing
import time
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from _harness import Experiment, argument_parser, grid
from _isolated import isolated
from _planted import planted_network
from qspec.backends.simulation.eigensolver import lowest_eigenpairs, quick_eigenvalues
from qspec.graph import Laplacian
from qspec.graph._neighbor_graphs import either_way
from qspec.graph.neighbors._exact import find_neighbors
from scale import DATA, NEIGHBORS

POINTS = {**DATA, "touching": DATA["blobs-3d"]}
SHIFT = 1e-12
# The number of values, and the tolerance for SciPy.
TASKS = {"converged": (5, 1e-5), "rough": (30, 1e-2)}


def own(laplacian, start, tolerance):
    count = start.shape[1]
    if not laplacian.normalized:
        return lowest_eigenpairs(laplacian, count, count - 1, tolerance=tolerance).values[:count]
    found = quick_eigenvalues(laplacian, count) or lowest_eigenpairs(laplacian, count, accurate=0)
    return found.values[:count]


def lanczos(laplacian, start, tolerance):
    settings = {"which": "SA", "v0": start[:, 0], "tol": tolerance}
    return linalg.eigsh(laplacian.matrix, start.shape[1], **settings)[0]


def shift_invert(laplacian, start, tolerance):
    shifted = sparse.csc_array(laplacian.matrix + SHIFT * sparse.eye_array(len(start)))
    # SciPy's default ordering, for unsymmetric matrices, fills in more than this one.
    factors = linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    inverse = linalg.LinearOperator(shifted.shape, factors.solve, dtype=float)
    return 1 / linalg.eigsh(inverse, start.shape[1], v0=start[:, 0], tol=tolerance)[0] - SHIFT


def lobpcg_amg(laplacian, start, tolerance):
    import pyamg

    matrix = laplacian.matrix
    # This is scikit-learn's shift. With 1e-9 or less, lobpcg can stop at wrong values.
    cycle = pyamg.smoothed_aggregation_solver(matrix + 1e-5 * sparse.eye_array(len(start)))
    # Its tolerance is absolute, and the moons' eigenvalues are about 1e-5.
    settings = {"tol": max(tolerance / 1000, 1e-8), "maxiter": 200, "largest": False}
    return linalg.lobpcg(matrix, start, M=cycle.aspreconditioner(), **settings)[0]


SOLVERS = {"qspec": own, "lanczos": lanczos, "shift-invert": shift_invert, "lobpcg-amg": lobpcg_amg}


def laplacian_for(task, data, points, seed):
    if data == "network":
        weights, form = planted_network(points, seed)[0], {"regularization": 0.5}
    else:
        weights, form = either_way(find_neighbors(POINTS[data](points, seed)[0], NEIGHBORS)), {}
    order = csgraph.reverse_cuthill_mckee(weights, symmetric_mode=True)
    return Laplacian.from_affinity(weights[order][:, order], normalized=task == "rough", **form)


def time_solver(task, data, points, solver, seed):
    warnings.simplefilter("ignore")
    laplacian, (count, tolerance) = laplacian_for(task, data, points, seed), TASKS[task]
    start = np.random.default_rng(seed).normal(size=(points, count))
    wall, cpu = time.perf_counter(), time.process_time()
    values = np.sort(SOLVERS[solver](laplacian, start, tolerance))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return {"seconds": wall, "cpu_seconds": cpu, "values": values.tolist()}


def measure(task, data, points, solver, seed, cap):
    try:
        return isolated(time_solver, task, data, points, solver, seed, cap=cap)
    except multiprocessing.TimeoutError:
        return {"note": f"stopped after {cap:g} s"}
    except (ImportError, MemoryError, RuntimeError, ValueError) as error:
        return {"note": f"{type(error).__name__}: {error}"}


def difference(values, reference):
    return float(np.abs(np.subtract(values, reference)).max() / max(np.ptp(reference), SHIFT))


def main():
    parser = argument_parser(__doc__, device="qspec.spectral")
    add = parser.add_argument
    add("--points", type=int, nargs="+", default=[10_000, 100_000], help="sizes to run")
    add("--data", nargs="+", choices=[*POINTS, "network"], default=[*DATA, "network"])
    add("--tasks", nargs="+", choices=list(TASKS), default=list(TASKS))
    add("--solvers", nargs="+", choices=list(SOLVERS), default=list(SOLVERS))
    add("--cap", type=float, default=60, help="seconds allowed to each case's process")
    options = parser.parse_args()
    if options.device != "qspec.spectral":
        parser.error("only qspec.spectral has an eigensolver for large graphs")
    experiment = Experiment.from_options(options)

    shared = {"points": options.points, "solver": [s for s in SOLVERS if s in options.solvers]}
    cases = grid(task=options.tasks, data=options.data, **shared)
    # A network is always normalised, so it has no converged task.
    cases = [case for case in cases if (case["task"], case["data"]) != ("converged", "network")]
    rows = experiment.run(measure, cases, timed=True, seed=options.seed, cap=options.cap)
    reference = None
    for row in rows:
        if row["solver"] == "qspec":
            reference = row.get("values")
        elif reference and "values" in row:
            row["error"] = difference(row["values"], reference)
    experiment.write_table(rows)
    with experiment.figure(size=(6.4, 1 + 0.2 * len(rows))) as figure:
        axes = figure.subplots()
        names = ["{task}, {data}, {points:,}: {solver}".format(**row) for row in rows]
        axes.barh(names, [row.get("seconds", np.nan) for row in rows], log=True)
        axes.invert_yaxis()
        axes.set_xlabel("seconds")


if __name__ == "__main__":
    main()
