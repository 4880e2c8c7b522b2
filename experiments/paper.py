"""The paper's two examples: 256 points, 8 neighbours, and the threshold λ̃ = 2⁻⁹.

For each example and each kind of graph, quantum counting gives the number of eigenvalues below λ̃,
and the points are clustered twice: into that many clusters, and into the true number, for which
the threshold is searched. k-means is always given the true number.

The figure has the paper's three panels for each example. It uses the either-way graph and the
true number of clusters. `--seed` seeds the search and k-means; the points stay the same.

A device that runs every gate cannot hold 256 points. It gets 16, with the either-way graph and the
paper's rule λ̃ = 1/2N. If the gates are compiled, or come from Trotter or the walk, it gets 8 and
λ̃ = 1/N, which halves the depth. So few points list fewer neighbours, and their moons are moved
apart, since they are too sparse to interlock.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pennylane.exceptions import DeviceError
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from _datasets import PAPER_EXAMPLES, PAPER_NEIGHBORS, PAPER_THRESHOLD
from _harness import Experiment, argument_parser, grid
from qspec import QuantumSpectralClustering, ShotError
from qspec.backends import DeviceChoice
from qspec.circuits import EVOLUTIONS
from qspec.plotting import plot_clusters
from qspec.search import HillClimb

GRAPHS = {"either-way": "nearest_neighbors", "mutual": "mutual_neighbors"}
# The shots of a device that may have no exact results to give.
PLUGIN_SHOTS = 2000
# The two moons come no closer than this.
MOONS_APART = 0.45


def example_of(example: str, n_points: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the points, their true labels, and as many neighbours as stay inside a cluster."""
    points, truth = PAPER_EXAMPLES[example](n_points)
    n_neighbors = int(np.clip(n_points // (2 * len(set(truth))), 1, PAPER_NEIGHBORS))
    reach = n_neighbors * np.pi / (n_points / 2 - 1)
    if example == "moons" and reach > MOONS_APART:
        points[truth == 1, 1] -= 0.5 + reach
    return points, truth, n_neighbors


def measure(
    example: str,
    graph: str,
    n_points: int,
    threshold: float,
    device: str,
    shots: int | None,
    evolution: str,
    readout: str,
    seed: int,
) -> dict[str, Any]:
    points, truth, n_neighbors = example_of(example, n_points)
    true_k = len(set(truth))
    shared = {
        "affinity": GRAPHS[graph],
        "n_neighbors": n_neighbors,
        "device": device,
        "shots": shots,
        "evolution": evolution,
        "optimizer": HillClimb(readout=readout),
        "random_state": seed,
    }
    counted = QuantumSpectralClustering(threshold=threshold, **shared).fit(points)
    with warnings.catch_warnings():
        # Mutual neighbours strand points, as the count in the table already shows.
        warnings.filterwarnings("ignore", r"The graph has \d+ connected components")
        searched = QuantumSpectralClustering(n_clusters=true_k, **shared).fit(points)
    laplacian = searched.laplacian_.tocoo()
    k_means = KMeans(true_k, n_init=10, random_state=seed).fit_predict(points)
    return {
        f"count at 2^{np.log2(threshold):.3g}": counted.count_,
        "counted k": counted.n_clusters_,
        "ARI, counted k": adjusted_rand_score(truth, counted.labels_),
        "true k": true_k,
        "threshold found": searched.threshold_,
        "phase qubits": searched.phase_qubits_,
        "ARI, true k": adjusted_rand_score(truth, searched.labels_),
        "ARI, k-means": adjusted_rand_score(truth, k_means),
        "points": n_points,
        "ran on": searched.device_,
        "drawing": {
            "points": points,
            "neighbors": n_neighbors,
            "laplacian": [laplacian.data, laplacian.row, laplacian.col],
            "quantum": searched.labels_,
            "k-means": matched(k_means, searched.labels_),
        },
    }


def matched(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Renumber clusters to agree best with a reference, so that only real differences show."""
    _, partners = linear_sum_assignment(contingency_matrix(labels, reference), maximize=True)
    return partners[labels]


def draw_example(panels: Sequence[Axes], row: dict[str, Any]) -> None:
    drawing = row["drawing"]
    points = np.array(drawing["points"])
    values, *positions = drawing["laplacian"]
    laplacian = sparse.coo_array((values, positions), shape=(len(points), len(points)))
    results = {
        f"{drawing['neighbors']}-neighbour graph": {
            "labels_": [0] * len(points),
            "laplacian_": laplacian,
        },
        f"quantum: ARI {row['ARI, true k']:.2f}": {"labels_": drawing["quantum"]},
        f"k-means: ARI {row['ARI, k-means']:.2f}": {"labels_": drawing["k-means"]},
    }
    for ax, (title, result) in zip(panels, results.items(), strict=True):
        plot_clusters(SimpleNamespace(**result), points, annotate=False, ax=ax)
        ax.set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])
        ax.set_aspect("equal", adjustable="datalim")
        ax.spines[:].set_color("0.8")
    # Small dark nodes, so that the short edges between them show.
    panels[0].collections[0].set(sizes=[4], facecolor="0.15", linewidth=0)
    panels[0].set_ylabel(row["example"], size="large")


def main() -> None:
    parser = argument_parser(__doc__, device="lightning.qubit")
    add = parser.add_argument
    add("--points", type=int, help="size of each example (default: what the device can run)")
    add("--shots", type=int, help=f"of a circuit (default: exact, or {PLUGIN_SHOTS} on a plugin)")
    add("--evolution", choices=EVOLUTIONS, default="exact", help="(default: %(default)s)")
    readouts = ("pairs", "paper", "cluster_states")
    add("--readout", choices=readouts, default="pairs", help="(default: %(default)s)")
    options = parser.parse_args()
    if options.points is not None and options.points < 6:
        parser.error("--points must be at least 6, for three clusters of two")
    if options.shots is not None and options.shots < 1:
        parser.error("--shots must be at least 1")
    experiment = Experiment.from_options(options)

    devices = DeviceChoice(
        options.device, True, EVOLUTIONS[options.evolution](), np.random.default_rng()
    )
    n_points, threshold, graphs = options.points or 256, PAPER_THRESHOLD, list(GRAPHS)
    if devices.gate_by_gate:
        is_deep = devices.may_be_noisy or options.evolution != "exact"
        n_points = options.points or (8 if is_deep else 16)
        threshold, graphs = (1 if is_deep else 0.5) / n_points, ["either-way"]
    shots = options.shots or (PLUGIN_SHOTS if devices.may_be_noisy else None)
    print(f"{n_points} points on {options.device}, with {shots or 'no'} shots", file=sys.stderr)
    try:
        rows = experiment.run(
            measure,
            grid(example=PAPER_EXAMPLES, graph=graphs),
            n_points=n_points,
            threshold=threshold,
            device=options.device,
            shots=shots,
            evolution=options.evolution,
            readout=options.readout,
            seed=options.seed,
        )
    except (DeviceError, ShotError) as error:
        raise SystemExit(f"Refused: {error}") from None
    experiment.write_table(rows)
    with experiment.figure(size=(9.6, 4.6), dpi=110) as figure:
        drawn = [row for row in rows if row["graph"] == "either-way"]
        for panels, row in zip(figure.subplots(len(drawn), 3), drawn, strict=True):
            draw_example(panels, row)


if __name__ == "__main__":
    main()
