"""The eigensolver of qspec.spectral beside SciPy's and PyAMG's, on the graphs of scale.py.

Each solver finds the lowest eigenvalues of the same Laplacian, in its own process. "error" is the
largest relative difference from qspec's values above zero, or infinite if a zero was missed.
"""

from __future__ import annotations

import multiprocessing
import time
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from _harness import Experiment, argument_parser, grid
from _isolated import isolated
from qspec.backends.simulation.eigensolver._solver import lowest_eigenpairs
from qspec.graph import Laplacian
from qspec.graph._neighbor_graphs import either_way
from qspec.graph.neighbors._exact import find_neighbors
from scale import DATA, NEIGHBORS

SHIFT = 1e-12


def own(matrix, start):
    return lowest_eigenpairs(Laplacian(matrix), start.shape[1]).values[: start.shape[1]]


def lanczos(matrix, start):
    return linalg.eigsh(matrix, start.shape[1], which="SA", v0=start[:, 0], tol=1e-7)[0]


def shift_invert(matrix, start):
    shifted = sparse.csc_array(matrix + SHIFT * sparse.eye_array(len(start)))
    # SciPy's default ordering, for unsymmetric matrices, fills in more than this one.
    factors = linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    inverse = linalg.LinearOperator(matrix.shape, factors.solve, dtype=float)
    return 1 / linalg.eigsh(inverse, start.shape[1], v0=start[:, 0], tol=1e-7)[0] - SHIFT


def lobpcg_amg(matrix, start):
    import pyamg

    # This is scikit-learn's shift. With 1e-9 or less, lobpcg can stop at wrong values.
    cycle = pyamg.smoothed_aggregation_solver(matrix + 1e-5 * sparse.eye_array(len(start)))
    settings = {"M": cycle.aspreconditioner(), "tol": 1e-8, "maxiter": 200, "largest": False}
    return linalg.lobpcg(matrix, start, **settings)[0]


SOLVERS = {"qspec": own, "lanczos": lanczos, "shift-invert": shift_invert, "lobpcg-amg": lobpcg_amg}


def time_solver(data, points, solver, pairs, seed):
    warnings.simplefilter("ignore")
    weights = either_way(find_neighbors(DATA[data](points, seed)[0], NEIGHBORS))
    matrix = Laplacian.from_affinity(weights).matrix
    start = np.random.default_rng(seed).normal(size=(points, pairs))
    wall, cpu = time.perf_counter(), time.process_time()
    values = np.sort(SOLVERS[solver](matrix, start))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return {"seconds": wall, "cpu_seconds": cpu, "values": values.tolist()}


def measure(data, points, solver, pairs, seed, cap):
    try:
        return isolated(time_solver, data, points, solver, pairs, seed, cap=cap)
    except multiprocessing.TimeoutError:
        return {"note": f"stopped after {cap:g} s"}
    except (ImportError, MemoryError, RuntimeError, ValueError) as error:
        return {"note": f"{type(error).__name__}: {error}"}


def difference(values, reference):
    values, reference = np.array(values), np.array(reference)
    zero = reference == 0
    if (values[zero] > SHIFT).any():
        return np.inf
    return float(np.abs(values[~zero] / reference[~zero] - 1).max(initial=0))


def main():
    parser = argument_parser(__doc__, device="qspec.spectral")
    add = parser.add_argument
    add("--points", type=int, nargs="+", default=[10_000, 100_000], help="sizes to run")
    add("--pairs", type=int, default=8, help="eigenpairs to find")
    add("--cap", type=float, default=60, help="seconds allowed to each case's process")
    options = parser.parse_args()
    if options.device != "qspec.spectral":
        parser.error("only qspec.spectral has an eigensolver for large graphs")
    experiment = Experiment.from_options(options)

    cases = grid(data=DATA, points=options.points, solver=SOLVERS)
    settings = {"pairs": options.pairs, "seed": options.seed, "cap": options.cap}
    rows = experiment.run(measure, cases, timed=True, **settings)
    reference = None
    for row in rows:
        if row["solver"] == "qspec":
            reference = row.get("values")
        elif reference and "values" in row:
            row["error"] = difference(row["values"], reference)
    experiment.write_table(rows)
    with experiment.figure(size=(6.4, 5)) as figure:
        axes = figure.subplots()
        names = ["{data}, {points:,}: {solver}".format(**row) for row in rows]
        axes.barh(names, [row.get("seconds", np.nan) for row in rows], log=True)
        axes.invert_yaxis()
        axes.set_xlabel(f"seconds for {options.pairs} eigenpairs")


if __name__ == "__main__":
    main()
