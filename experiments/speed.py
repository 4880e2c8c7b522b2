"""Default fits beside the tools that people use now, both timed in one run.

mnist    All 70,000 digits, against PCA to 50 columns, faiss's HNSW with 15 neighbours and two
         iterations of igraph's Leiden.
network  A planted network with Pareto degrees, against two iterations of Leiden. Building igraph's
         graph is not timed.
vectors  Unit vectors of 384 columns in overlapping groups, against the same peer as mnist.
real     Sets in the folder of real data, against scikit-learn's SpectralClustering with k
         (10 neighbours, for points). The rows named "all" hold the sums, and the mean ARI.

"with-k" is qspec with nothing set but k, and "no-k" finds k too. "ratio" is the time over the
peer's, or over that of "no-k" if no peer runs. "growth" is the time and memory over those at the
first size. Each race of each method has its own process, and a small fit warms it up first.
"""

from __future__ import annotations

import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.cluster import SpectralClustering
from sklearn.decomposition import PCA

from _harness import Experiment, argument_parser, grid
from _isolated import isolated
from _planted import GROUPS, NOISE, planted_network, planted_vectors
from _real_data import Labelled, as_igraph, leiden, load_real, real_names

RACES = ["mnist", "network", "vectors", "real"]
PLANTED = {"network", "vectors"}
METHODS = ["peer", "with-k", "no-k"]
WARM_UP_ROWS = 1_500


def pipeline(points, seed):
    import faiss
    import igraph

    reduced = np.ascontiguousarray(PCA(50, random_state=seed).fit_transform(points), np.float32)
    index = faiss.IndexHNSWFlat(50, 16)
    index.add(reduced)
    # Each point finds itself too.
    neighbors = index.search(reduced, 16)[1]
    edges = np.column_stack([np.arange(len(points)).repeat(16), neighbors.ravel()])
    graph = igraph.Graph(len(points), edges[edges[:, 1] >= 0]).simplify()
    graph.es["weight"] = 1.0
    return leiden(graph, seed)


def contestant(race, method, case, device, seed):
    """Return the call to time, which returns the labels."""
    if method != "peer":
        # Imported here so that PennyLane does not count towards the peers' memory.
        from qspec import QuantumSpectralClustering

        settings = {"affinity": "precomputed"} if case.is_network else {}
        n_clusters = case.n_clusters if method == "with-k" else None
        model = QuantumSpectralClustering(n_clusters, device=device, random_state=seed, **settings)
    elif race in ("mnist", "vectors"):
        return lambda: pipeline(case.data, seed)
    elif race == "network":
        graph = as_igraph(case.data)
        return lambda: leiden(graph, seed)
    else:
        affinity = "precomputed" if case.is_network else "nearest_neighbors"
        model = SpectralClustering(case.n_clusters, affinity=affinity, random_state=seed, n_jobs=-1)
    return lambda: model.fit_predict(case.data)


def cases_of(race, size, seed, folder, sets, groups, noise):
    """Yield names and data, starting with those of the warm-up."""
    if race == "mnist":
        # `load_real` would hold the digits in double precision, which neither side needs.
        with np.load(Path(folder, "mnist.npz")) as file:
            points, labels = file["X"].astype(np.float32), file["labels"].astype(int)
        yield "", Labelled(points[:WARM_UP_ROWS], labels[:WARM_UP_ROWS])
        yield "mnist", Labelled(points, labels)
    elif race == "network":
        yield "", Labelled(*planted_network(WARM_UP_ROWS, seed), is_network=True)
        yield f"{size:,} nodes", Labelled(*planted_network(size, seed, groups), is_network=True)
    elif race == "vectors":
        yield "", Labelled(*planted_vectors(WARM_UP_ROWS, seed))
        yield f"{size:,} vectors", Labelled(*planted_vectors(size, seed, groups, noise))
    else:
        names = real_names(folder)
        yield from ((name, load_real(folder, name)) for name in names[-1:] + (sets or names))


def time_fits(race, size, method, device, seed, data):
    # Both sides warn about graphs that fall apart; the ARI shows whether it mattered.
    warnings.simplefilter("ignore")
    rows = []
    for name, case in cases_of(race, size, seed, **data):
        call = contestant(race, method, case, device, seed)
        wall, cpu = time.perf_counter(), time.process_time()
        labels = call()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        found = {"ari": case.score(labels), "clusters": len(np.unique(labels))}
        rows.append({"data": name, "seconds": wall, "cpu_seconds": cpu, **found})
    return {"rows": rows[1:]}


def measure(race, size, method, device, seed, **data):
    result = isolated(time_fits, race, size, method, device, seed, data)
    rows = result["rows"]
    if len(rows) > 1:
        sums = {key: sum(row[key] for row in rows) for key in ("seconds", "cpu_seconds")}
        rows.append({"data": "all", **sums, "ari": np.mean([row["ari"] for row in rows])})
    rows[-1]["peak_mb"] = result["peak_mb"]
    return rows


def compare(rows):
    """Add each row's ratio to its yardstick, and the growth of planted data over the first size."""
    yardstick = "peer" if any(row["method"] == "peer" for row in rows) else "no-k"
    others = {row["data"]: row["seconds"] for row in rows if row["method"] == yardstick}
    firsts = {}
    for row in rows:
        if row["data"] in others:
            row["ratio"] = row["seconds"] / others[row["data"]]
        first = firsts.setdefault((row["race"], row["method"]), row)
        if row["race"] in PLANTED and first is not row:
            row["growth"] = ", ".join(f"{row[k] / first[k]:.1f}×" for k in ("seconds", "peak_mb"))


def main():
    parser = argument_parser(__doc__)
    add = parser.add_argument
    add("--folder", help="the folder of real data, which the mnist and real races need")
    add("--races", nargs="+", choices=RACES, default=RACES)
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--nodes", type=int, nargs="+", default=[200_000], help="sizes of the planted network")
    add("--rows", type=int, nargs="+", default=[100_000], help="numbers of vectors")
    add("--groups", type=int, default=GROUPS, help="how many groups the planted data have")
    add("--noise", type=float, default=NOISE, help="a vector's noise, over its centre's length")
    add("--sets", nargs="+", metavar="KIND/NAME", help="the sets of the real race (default: all)")
    options = parser.parse_args()
    names = real_names(options.folder) if options.folder else []
    if set(options.races) - PLANTED and not names:
        parser.error("--folder must name the folder of real data, for the mnist and real races")
    if unknown := set(options.sets or ()) - set(names):
        parser.error(
            f"--folder has no set {min(unknown)}; name one as points/NAME or networks/NAME"
        )
    if min(options.nodes + options.rows) < WARM_UP_ROWS:
        parser.error(f"--nodes and --rows must be at least {WARM_UP_ROWS}")
    if not 2 <= options.groups <= 1000:
        parser.error("--groups must be from 2 to 1000")
    experiment = Experiment.from_options(options)

    cases = []
    for race in options.races:
        sizes = {"network": options.nodes, "vectors": options.rows}.get(race, [None])
        cases += grid(race=[race], size=sizes, method=options.methods)
    shared = ("folder", "sets", "groups", "noise", "device", "seed")
    settings = {name: getattr(options, name) for name in shared}
    rows = experiment.run(measure, cases, timed=True, **settings)
    compare(rows)
    figures = ["seconds", "cpu_seconds", "ratio", "peak_mb", "growth", "ari", "clusters"]
    experiment.write_table(rows, columns=["data", "method", *figures])


if __name__ == "__main__":
    main()
