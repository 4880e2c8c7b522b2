"""Time, peak memory and ARI of qspec beside scikit-learn's SpectralClustering, as N grows.

"qspec" and scikit-learn's three solvers get k and the same edges, to 10 neighbours either way.
"default" is qspec with nothing set but k, and "default-no-k" finds k too. Each case runs in its
own process, after a small fit that warms it up. "ratio" is the time over that of scikit-learn's
fastest solver that reaches an ARI of 0.95. The amg solver needs PyAMG.
"""

from __future__ import annotations

import multiprocessing
import time
import warnings
from importlib.util import find_spec

import numpy as np
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score

from _harness import Experiment, argument_parser, grid
from _isolated import isolated

DATA = {
    "moons": lambda size, seed: make_moons(size, noise=0.05, random_state=seed),
    "blobs": lambda size, seed: make_blobs(size, 10, centers=8, cluster_std=2.5, random_state=seed),
    "blobs-3d": lambda size, seed: make_blobs(size, 3, centers=4, random_state=seed),
}
SOLVERS = ["arpack", "lobpcg", "amg"]
METHODS = ["qspec", "default", "default-no-k", *SOLVERS]

NEIGHBORS = 10
GOOD_ARI = 0.95
WARM_UP_POINTS = 1_500
# No fit is repeated after so many seconds in all. The median counts.
REPEAT_SECONDS = 15


def make_model(method, n_clusters, device, seed):
    if method in SOLVERS:
        # scikit-learn counts each point among its own neighbours.
        graph = {"affinity": "nearest_neighbors", "n_neighbors": NEIGHBORS + 1, "n_jobs": -1}
        return SpectralClustering(n_clusters, eigen_solver=method, random_state=seed, **graph)
    # Imported here so that PennyLane does not count towards scikit-learn's memory.
    from qspec import QuantumSpectralClustering

    settings = {
        "qspec": {"affinity": "nearest_neighbors", "n_neighbors": NEIGHBORS},
        "default-no-k": {"n_clusters": None},
    }
    model = QuantumSpectralClustering(n_clusters, device=device, random_state=seed)
    return model.set_params(**settings.get(method, {}))


def time_fits(data, points, method, device, seed, repeats):
    # Both libraries warn about graphs that fall apart; the ARI shows whether it mattered.
    warnings.simplefilter("ignore")
    rows, truth = DATA[data](points, seed)
    model = make_model(method, int(truth.max()) + 1, device, seed)
    model.fit(rows[:WARM_UP_POINTS])
    times = []
    while len(times) < repeats and sum(wall for wall, _ in times) < REPEAT_SECONDS:
        model = make_model(method, int(truth.max()) + 1, device, seed)
        wall, cpu = time.perf_counter(), time.process_time()
        labels = model.fit_predict(rows)
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    seconds, cpu_seconds = np.median(times, axis=0).tolist()
    return {
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "ari": adjusted_rand_score(truth, labels),
        "clusters": int(labels.max()) + 1,
    }


def measure(data, points, method, device, seed, repeats, cap):
    if method == "amg" and find_spec("pyamg") is None:
        return {"note": "PyAMG is not installed"}
    try:
        return isolated(time_fits, data, points, method, device, seed, repeats, cap=cap)
    except multiprocessing.TimeoutError:
        return {"note": f"stopped after {cap:g} s"}
    except (MemoryError, RuntimeError, ValueError) as error:
        return {"note": f"{type(error).__name__}: {error}"}


def with_ratios(rows):
    """Add each time as a multiple of the fastest good scikit-learn fit of the same data."""
    best = {}
    for row in rows:
        if row["method"] in SOLVERS and row.get("ari", 0) >= GOOD_ARI:
            case = row["data"], row["points"]
            best[case] = min(row["seconds"], best.get(case, row["seconds"]))
    return [
        {**row, "ratio": row["seconds"] / best[row["data"], row["points"]]}
        if "seconds" in row and (row["data"], row["points"]) in best
        else row
        for row in rows
    ]


def draw(figure, rows, names):
    panels = figure.subplots(2, len(names), sharex=True, sharey="row", squeeze=False)
    for name, column in zip(names, panels.T, strict=True):
        for index, method in enumerate(METHODS):
            own = [r for r in rows if (r["data"], r["method"]) == (name, method) and "ari" in r]
            style = f"C{index}" + ("s--" if method in SOLVERS else "o-")
            for axes, key in zip(column, ["seconds", "peak_mb"], strict=True) if own else ():
                axes.loglog([r["points"] for r in own], [r[key] for r in own], style, label=method)
        column[0].set_title(name)
        column[1].set_xlabel("points")
    panels[0, 0].set_ylabel("warm fit (s)")
    panels[1, 0].set_ylabel("peak memory (MB)")
    lines = {line.get_label(): line for axes in panels[0] for line in axes.lines}
    figure.legend(lines.values(), lines.keys(), loc="outside right center")


def main():
    parser = argument_parser(__doc__)
    add = parser.add_argument
    add("--points", type=int, nargs="+", default=[10_000, 100_000], help="sizes to run")
    add("--data", nargs="+", choices=list(DATA), default=list(DATA))
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--cap", type=float, default=120, help="seconds allowed to each case's process")
    add("--repeats", type=int, default=5, help="the most fits to time in each case")
    options = parser.parse_args()
    if options.repeats < 1 or options.cap <= 0 or min(options.points) < 100:
        parser.error("--repeats and --cap must be positive, and --points at least 100")
    experiment = Experiment.from_options(options)

    cases = grid(data=options.data, points=options.points, method=options.methods)
    settings = {name: getattr(options, name) for name in ("device", "seed", "repeats", "cap")}
    rows = with_ratios(experiment.run(measure, cases, timed=True, **settings))
    columns = ["data", "points", "method", "seconds", "cpu_seconds", "ratio", "peak_mb", "ari"]
    experiment.write_table(rows, columns=[*columns, "clusters", "note"])
    with experiment.figure(size=(8, 5.5)) as figure:
        draw(figure, rows, options.data)


if __name__ == "__main__":
    main()
