"""Count how often a default fit finds clusters in data that have none."""

from __future__ import annotations

import warnings
from typing import Any

import networkx as nx
import numpy as np

from _harness import Experiment, argument_parser, grid
from qspec import ClusteringWarning, QuantumSpectralClustering

KINDS = (
    *(f"gaussian {dimensions}" for dimensions in (2, 3, 5, 10, 30, 100)),
    "square 2",
    *(f"random {degree}" for degree in (4, 10)),
    *(f"attachment {edges}" for edges in (1, 2, 5)),
)


def featureless(kind: str, size: int, seed: int) -> Any:
    """Return data without clusters.

    The figure in `kind` is the dimension of points, the mean degree of a random graph, or the
    edges that each new node brings to a preferential-attachment graph.
    """
    name, figure = kind.split()
    rng, number = np.random.default_rng([seed, size]), int(figure)
    match name:
        case "gaussian":
            return rng.standard_normal((size, number))
        case "square":
            return rng.random((size, number))
        case "random":
            return nx.fast_gnp_random_graph(size, number / size, seed=seed)
        case "attachment":
            return nx.barabasi_albert_graph(size, number, seed=seed)
    raise ValueError(f"There is no kind {kind!r}.")


def measure(kind: str, size: int, seeds: int, device: str, seed: int) -> dict[str, Any]:
    found = []
    for each in range(seed, seed + seeds):
        model = QuantumSpectralClustering(device=device, random_state=each)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ClusteringWarning)
            found.append(model.fit(featureless(kind, size, each)).n_clusters_)
    return {"one cluster": found.count(1), "of": seeds}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 300, 1000])
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    experiment = Experiment.from_options(options)
    cases = grid(kind=options.kinds, size=options.sizes)
    settings = {"seeds": options.seeds, "device": options.device, "seed": options.seed}
    experiment.write_table(experiment.run(measure, cases, **settings))


if __name__ == "__main__":
    main()
