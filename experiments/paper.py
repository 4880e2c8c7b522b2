"""The paper's two examples: 256 points, 8 neighbours, and the threshold λ̃ = 2⁻⁹.

For each example and each kind of graph, quantum counting gives the number of eigenvalues below λ̃,
and the points are clustered twice: into that many clusters, and into the true number, for which
the threshold is searched. k-means is always given the true number.

The figure has the paper's three panels for each example. It uses the either-way graph and the
true number of clusters. `--seed` seeds the search and k-means; the points stay the same.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from _datasets import PAPER_EXAMPLES, PAPER_NEIGHBORS, PAPER_THRESHOLD
from _harness import Experiment, argument_parser, grid
from qspec import QuantumSpectralClustering
from qspec.plotting import plot_clusters

GRAPHS = {"either-way": "nearest_neighbors", "mutual": "mutual_neighbors"}


def measure(example: str, graph: str, n_points: int, device: str, seed: int) -> dict[str, Any]:
    points, truth = PAPER_EXAMPLES[example](n_points)
    true_k = len(set(truth))
    shared = {
        "affinity": GRAPHS[graph],
        "n_neighbors": PAPER_NEIGHBORS,
        "device": device,
        "random_state": seed,
    }
    counted = QuantumSpectralClustering(threshold=PAPER_THRESHOLD, **shared).fit(points)
    with warnings.catch_warnings():
        # Mutual neighbours strand points, as the count in the table already shows.
        warnings.filterwarnings("ignore", r"The graph has \d+ connected components")
        searched = QuantumSpectralClustering(n_clusters=true_k, **shared).fit(points)
    laplacian = searched.laplacian_.tocoo()
    k_means = KMeans(true_k, n_init=10, random_state=seed).fit_predict(points)
    return {
        "count at 2^-9": counted.count_,
        "counted k": counted.n_clusters_,
        "ARI, counted k": adjusted_rand_score(truth, counted.labels_),
        "true k": true_k,
        "threshold found": searched.threshold_,
        "phase qubits": searched.phase_qubits_,
        "ARI, true k": adjusted_rand_score(truth, searched.labels_),
        "ARI, k-means": adjusted_rand_score(truth, k_means),
        "drawing": {
            "points": points,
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
        f"{PAPER_NEIGHBORS}-neighbour graph": {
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
    parser.add_argument("--points", type=int, default=256, help="size of each example")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    cases = grid(example=PAPER_EXAMPLES, graph=GRAPHS)
    rows = experiment.run(
        measure, cases, n_points=options.points, device=options.device, seed=options.seed
    )
    experiment.write_table(rows)
    with experiment.figure(size=(9.6, 4.6), dpi=110) as figure:
        drawn = [row for row in rows if row["graph"] == "either-way"]
        for panels, row in zip(figure.subplots(len(drawn), 3), drawn, strict=True):
            draw_example(panels, row)


if __name__ == "__main__":
    main()
