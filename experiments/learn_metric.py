"""Score guided fits beside other ways to use a few labels, on real sets of points.

Every method gets the same known rows, and is scored by the adjusted Rand index (ARI) on the other
rows. qspec gets k. The other methods get standardised columns where the folder's sources.csv calls
a set a table. No more than half of a class is ever known. With --timing, it times guided fits and
training instead.
"""

from __future__ import annotations

import sys
import time
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelSpreading

from _harness import Experiment, argument_parser, grid
from _real_data import load_real, real_names
from qspec import QuantumSpectralClustering
from quality import in_mixed_units

# The known rows of a class, the share of classes that have any, and the share that are wrong.
SETTINGS = {
    "3 a class": (3, 1, 0),
    "10 a class": (10, 1, 0),
    "5 in half the classes": (5, 0.5, 0),
    "10 a class, a tenth wrong": (10, 1, 0.1),
}
PEERS = ("seeded k-means", "label spreading", "logistic regression", "poisson")
NEIGHBORS = 10
# A set is cut to --rows, but keeps so many for each class.
ROWS_A_CLASS = 20
# A guided fit that is this far below the unguided one is listed.
LOSS = 0.05


@cache
def rows_of(folder: str, name: str, most: int) -> tuple[Any, np.ndarray]:
    labelled = load_real(folder, name)
    chosen = np.random.default_rng(0).permutation(len(labelled.reference))
    chosen = np.sort(chosen[: max(most, ROWS_A_CLASS * labelled.n_clusters)])
    return labelled.data[chosen], np.unique(labelled.reference[chosen], return_inverse=True)[1]


def draw_known(truth: np.ndarray, setting: str, rng: np.random.Generator) -> np.ndarray:
    """Return each row's known class, numbered from 0, or −1."""
    count, share, wrong = SETTINGS[setting]
    classes = rng.permutation(truth.max() + 1)[: int(np.ceil(share * (truth.max() + 1)))]
    known = np.full(len(truth), -1)
    for number, name in enumerate(classes):
        members = rng.permutation(np.flatnonzero(truth == name))
        known[members[: min(count, (len(members) + 1) // 2)]] = number
    slips = rng.permutation(np.flatnonzero(known >= 0))[: round(wrong * (known >= 0).sum())]
    if len(slips):
        known[slips] = (known[slips] + rng.integers(1, len(classes), len(slips))) % len(classes)
    return known


def by_peer(peer: str, points: Any, known: np.ndarray, k: int, seed: int) -> np.ndarray:
    seen = np.flatnonzero(known >= 0)
    if peer == "seeded k-means":
        means = [np.ravel(points[known == name].mean(axis=0)) for name in np.unique(known[seen])]
        start = np.r_[means, kmeans_plusplus(points, k, random_state=seed)[0]][:k]
        return KMeans(k, init=start, n_init=1).fit_predict(points)
    if peer == "label spreading":
        spreading = LabelSpreading("knn", n_neighbors=NEIGHBORS, alpha=0.9, max_iter=100)
        return spreading.fit(points, known).transduction_
    if peer == "logistic regression":
        return LogisticRegression(max_iter=300).fit(points[seen], known[seen]).predict(points)
    import graphlearning

    distances, ends = NearestNeighbors(n_neighbors=NEIGHBORS + 1).fit(points).kneighbors(points)
    # Its kernel divides by the distance to the last neighbour, which repeated rows make 0.
    graph = graphlearning.weightmatrix.knn(None, NEIGHBORS, knn_data=(ends, distances + 1e-9))
    classes = np.unique(known[seen], return_inverse=True)[1]
    return graphlearning.ssl.poisson(graph).fit_predict(seen, classes)


@cache
def unguided(folder: str, name: str, rows: int, device: str, seed: int) -> np.ndarray:
    points, truth = rows_of(folder, name, rows)
    model = QuantumSpectralClustering(truth.max() + 1, device=device, random_state=seed)
    return model.fit_predict(points)


def measure(
    name: str, setting: str, seed: int, folder: str, rows: int, peers: list[str], device: str
) -> dict[str, Any]:
    points, truth = rows_of(folder, name, rows)
    known, k = draw_known(truth, setting, np.random.default_rng(seed)), truth.max() + 1
    with warnings.catch_warnings(action="ignore"):
        model = QuantumSpectralClustering(k, device=device, random_state=seed)
        found = {"qspec": model.fit_predict(points, known=known)}
        found["unguided"] = unguided(folder, name, rows, device, seed)
        points = scale(points) if name in in_mixed_units(folder) else points
        # The other peers can give only the classes that they have seen.
        for peer in peers if SETTINGS[setting][1] == 1 else peers[:1]:
            found[peer] = by_peer(peer, points, known, k, seed)
    others = known < 0
    return {key: adjusted_rand_score(truth[others], each[others]) for key, each in found.items()}


def mean_of(rows: list[dict[str, Any]], **named: str) -> dict[str, Any]:
    methods = [key for key in ("qspec", "unguided", *PEERS) if key in rows[0]]
    return named | {key: float(np.mean([row[key] for row in rows])) for key in methods}


def timing(folder: str, name: str, device: str, seed: int) -> dict[str, Any]:
    """Time the first guided fit of this process, which compiles, and training at two sizes."""
    points, truth = rows_of(folder, name, sys.maxsize)
    rng = np.random.default_rng(seed)
    known = draw_known(truth, "10 a class", rng)

    def seconds(model: Any, *data: Any, **guidance: Any) -> float:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            model.fit(*data, **guidance)
        return time.perf_counter() - start

    model = QuantumSpectralClustering(truth.max() + 1, device=device, random_state=seed)
    row = {"rows": len(truth), "unguided": np.median([seconds(model, points) for _ in range(3)])}
    row["guided, compiling"] = seconds(model, points, known=known)
    row["guided again"] = seconds(model, points, known=known)

    from qspec.differentiable import MetricLearner

    more = points[rng.integers(len(truth), size=100_000 - len(truth))]
    more = np.r_[points, more + rng.normal(0, 0.1 * points.std(), more.shape)]
    padded = np.pad(known, (0, len(more) - len(known)), constant_values=-1)
    for title, data in (("training", (points, known)), ("on 100,000 rows", (more, padded))):
        row[title] = np.median([seconds(MetricLearner(random_state=seed), *data) for _ in range(3)])
    return row


def main() -> None:
    parser = argument_parser(__doc__, device="qspec.spectral")
    add = parser.add_argument
    add("--data", type=Path, required=True, help="folder that holds points/NAME.npz")
    add("--sets", nargs="+", metavar="NAME", help="default: all")
    add("--settings", nargs="+", default=list(SETTINGS), choices=SETTINGS, help="default: all")
    add("--rows", type=int, default=1200, help="most rows of a set (default: %(default)s)")
    add("--repeats", type=int, default=3, help="how many draws, from --seed up")
    add("--timing", action="store_true", help="time the first of --sets, on all its rows")
    options = parser.parse_args()
    there = [name for name in real_names(options.data) if name.startswith("points/")]
    names = [f"points/{name}" for name in options.sets] if options.sets else there
    if not names or set(names) - set(there):
        parser.error(f"{options.data / 'points'} lacks some of those sets; check --data and --sets")
    experiment = Experiment.from_options(options)
    shared = {"folder": str(options.data.resolve()), "device": options.device}
    if options.timing:
        cases = grid(name=names[:1], seed=[options.seed])
        experiment.write_table(experiment.run(timing, cases, timed=True, **shared), "timing")
        return

    peers = list(PEERS)
    if find_spec("graphlearning") is None:
        peers.remove("poisson")
        print('Skipping Poisson learning: it needs the "experiments" extra.', file=sys.stderr)
    seeds = range(options.seed, options.seed + options.repeats)
    cases = grid(name=names, setting=options.settings, seed=seeds)
    rows = experiment.run(measure, cases, rows=options.rows, peers=peers, **shared)

    def among(setting: str, sets: list[str]) -> list[dict[str, Any]]:
        return [row for row in rows if row["setting"] == setting and row["name"] in sets]

    by_set = [mean_of(among(s, [n]), setting=s, name=n) for s in options.settings for n in names]
    halves = {"all": names, "1st, 3rd, …": names[::2], "2nd, 4th, …": names[1::2]}
    means = [
        mean_of(among(setting, sets), setting=setting, sets=title)
        for setting in options.settings
        for title, sets in halves.items()
        if sets
    ]
    experiment.write_table(by_set, "sets")
    experiment.write_table(means)
    if losses := [row for row in by_set if row["qspec"] < row["unguided"] - LOSS]:
        experiment.write_table(losses, "losses", columns=["setting", "name", "qspec", "unguided"])


if __name__ == "__main__":
    main()
