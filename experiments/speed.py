"""Default fits beside the tools that people use now, both timed in one run.

mnist    All 70,000 digits, against PCA to 50 columns, faiss's HNSW with 15 neighbours and two
         iterations of igraph's Leiden.
network  A planted network with Pareto degrees, against two iterations of Leiden. Building igraph's
         graph is not timed.
vectors  Unit vectors of 384 columns in overlapping groups, against the same peer as mnist.
real     Sets in the folder of real data, against scikit-learn's SpectralClustering with k
         (10 neighbours, for points). The rows named "all" hold the sums, and the mean ARI.
sizes    Five separate blobs, stars and graphs with half of all edges, each at many sizes and with
         no peer. "over_larger" is the time over the least among larger inputs of that kind.

"with-k" is qspec with nothing set but k, and "no-k" finds k too. "fastest" is NetworKit's PLM on
networks and EVoC on points. It runs only if --methods names it: pip install networkit evoc

"ratio" is the time over that of "fastest", or else "peer", or else "no-k". "growth" is the time
and memory over those at the first size. Each race of each method has its own process, and a small
fit warms it up first. Times are medians over --repeats fits.
"""

from __future__ import annotations

import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_blobs
from sklearn.decomposition import PCA

from _harness import Experiment, argument_parser, grid
from _isolated import isolated
from _planted import GROUPS, NOISE, planted_network, planted_vectors
from _real_data import Labelled, as_igraph, leiden, load_real, real_names

RACES = ["mnist", "network", "vectors", "real", "sizes"]
PLANTED = {"network", "vectors"}
METHODS = ["peer", "with-k", "no-k"]
YARDSTICKS = ["fastest", "peer", "no-k"]
WARM_UP_ROWS = 1_500
SIZES = [100, 300, 500, 1_000, 2_000, 4_000, 6_000, 20_000, 100_000]
# A dense graph of this many nodes has 18 million entries.
MOST_DENSE_NODES = 6_000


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


def fastest(case, seed):
    """Return the call that runs PLM or EVoC. Building NetworKit's graph is not timed."""
    if not case.is_network:
        from evoc import EVoC

        # EVoC's noise, which it labels −1, is scored as one more cluster.
        return lambda: EVoC(random_state=seed).fit_predict(case.data)
    import networkit

    networkit.setSeed(seed, useThreadId=True)
    edges = sparse.triu(case.data, 1, format="coo")
    graph = networkit.Graph(edges.shape[0], weighted=bool(np.ptp(edges.data)))
    graph.addEdges((edges.data, (edges.row.astype(np.uint64), edges.col.astype(np.uint64))))
    return lambda: np.array(networkit.community.PLM(graph).run().getPartition().getVector())


def contestant(race, method, case, device, seed):
    """Return the call to time, which returns the labels."""
    if method == "fastest":
        return fastest(case, seed)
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


def of_every_size(seed):
    """Yield the names and data of the sizes race, each kind from its smallest up."""
    for size in SIZES:
        blobs = make_blobs(size, 10, centers=5, center_box=(-30, 30), random_state=seed)
        yield f"blobs of {size:,}", Labelled(*blobs)
    for size in SIZES:
        leaves = np.arange(1, size)
        half = sparse.csr_array((np.ones(size - 1), (0 * leaves, leaves)), (size, size))
        yield f"star of {size:,}", Labelled(half + half.T, np.zeros(size, int), is_network=True)
    for size in (size for size in SIZES if size <= MOST_DENSE_NODES):
        is_edge = np.triu(np.random.default_rng(seed).integers(2, size=(size, size), dtype=bool), 1)
        weights = sparse.csr_array(is_edge | is_edge.T, dtype=float)
        yield f"dense of {size:,}", Labelled(weights, np.zeros(size, int), is_network=True)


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
    elif race == "sizes":
        yield "", Labelled(*planted_vectors(WARM_UP_ROWS, seed))
        yield from of_every_size(seed)
    else:
        names = real_names(folder)
        yield from ((name, load_real(folder, name)) for name in names[-1:] + (sets or names))


def time_fits(race, size, method, device, seed, repeats, data):
    # Both sides warn about graphs that fall apart; the ARI shows whether it mattered.
    warnings.simplefilter("ignore")
    rows = []
    for name, case in cases_of(race, size, seed, **data):
        call = contestant(race, method, case, device, seed)
        times = []
        for _ in range(repeats if name else 1):
            wall, cpu = time.perf_counter(), time.process_time()
            labels = call()
            times.append((time.perf_counter() - wall, time.process_time() - cpu))
        wall, cpu = np.median(times, axis=0)
        found = {"ari": case.score(labels), "clusters": len(np.unique(labels))}
        rows.append({"data": name, "seconds": wall, "cpu_seconds": cpu, **found})
    return {"rows": rows[1:]}


def measure(race, size, method, device, seed, repeats, **data):
    result = isolated(time_fits, race, size, method, device, seed, repeats, data)
    rows = result["rows"]
    if len(rows) > 1:
        sums = {key: sum(row[key] for row in rows) for key in ("seconds", "cpu_seconds")}
        rows.append({"data": "all", **sums, "ari": np.mean([row["ari"] for row in rows])})
    rows[-1]["peak_mb"] = result["peak_mb"]
    return rows


def compare(rows):
    """Add each row's ratio to its yardstick, and the growth of planted data over the first size."""
    methods = {row["method"] for row in rows}
    yardstick = next((method for method in YARDSTICKS if method in methods), None)
    others = {row["data"]: row["seconds"] for row in rows if row["method"] == yardstick}
    firsts = {}
    for row in rows:
        if row["data"] in others:
            row["ratio"] = row["seconds"] / others[row["data"]]
        first = firsts.setdefault((row["race"], row["method"]), row)
        if row["race"] in PLANTED and first is not row:
            row["growth"] = ", ".join(f"{row[k] / first[k]:.1f}×" for k in ("seconds", "peak_mb"))


def compare_sizes(rows):
    """Add each time over the least among the larger inputs of its kind, which come later."""
    least = {}
    for row in reversed([row for row in rows if row["race"] == "sizes"]):
        kind = (row["method"], row["data"].split()[0])
        if kind in least:
            row["over_larger"] = row["seconds"] / least[kind]
        least[kind] = min(row["seconds"], least.get(kind, np.inf))


def main():
    parser = argument_parser(__doc__)
    add = parser.add_argument
    add("--folder", help="the folder of real data, which the mnist and real races need")
    add("--races", nargs="+", choices=RACES, default=RACES[:-1])
    add("--methods", nargs="+", choices=[*METHODS, "fastest"], default=METHODS)
    add("--repeats", type=int, default=1, help="how many times each fit is timed")
    add("--nodes", type=int, nargs="+", default=[200_000], help="sizes of the planted network")
    add("--rows", type=int, nargs="+", default=[100_000], help="numbers of vectors")
    add("--groups", type=int, default=GROUPS, help="how many groups the planted data have")
    add("--noise", type=float, default=NOISE, help="a vector's noise, over its centre's length")
    add("--sets", nargs="+", metavar="KIND/NAME", help="the sets of the real race (default: all)")
    options = parser.parse_args()
    names = real_names(options.folder) if options.folder else []
    if set(options.races) & {"mnist", "real"} and not names:
        parser.error("--folder must name the folder of real data, for the mnist and real races")
    if unknown := set(options.sets or ()) - set(names):
        parser.error(
            f"--folder has no set {min(unknown)}; name one as points/NAME or networks/NAME"
        )
    if min(options.nodes + options.rows) < WARM_UP_ROWS:
        parser.error(f"--nodes and --rows must be at least {WARM_UP_ROWS}")
    if not 2 <= options.groups <= 1000:
        parser.error("--groups must be from 2 to 1000")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if "fastest" in options.methods and not (find_spec("networkit") and find_spec("evoc")):
        parser.error('the method "fastest" needs: pip install networkit evoc')
    if "sizes" in options.races and "no-k" not in options.methods:
        parser.error('the sizes race has only the method "no-k"')
    experiment = Experiment.from_options(options)

    cases = []
    for race in options.races:
        sizes = {"network": options.nodes, "vectors": options.rows}.get(race, [None])
        methods = ["no-k"] if race == "sizes" else options.methods
        cases += grid(race=[race], size=sizes, method=methods)
    shared = ("folder", "sets", "groups", "noise", "device", "seed", "repeats")
    settings = {name: getattr(options, name) for name in shared}
    rows = experiment.run(measure, cases, timed=True, **settings)
    compare(rows)
    compare_sizes(rows)
    times = ["seconds", "cpu_seconds", "ratio", *["over_larger"] * ("sizes" in options.races)]
    figures = [*times, "peak_mb", "growth", "ari", "clusters"]
    experiment.write_table(rows, columns=["data", "method", *figures])


if __name__ == "__main__":
    main()
