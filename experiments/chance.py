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
    *(f"lognormal {dimensions}" for dimensions in (2, 8)),
    *(f"shifted {dimensions}" for dimensions in (3, 8)),
    "exponential 5",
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
        case "lognormal":
            return rng.lognormal(size=(size, number))
        case "shifted":
            # A fit takes no logarithm of these, so they keep their whole skew.
            return rng.lognormal(size=(size, number)) - 5
        case "exponential":
            return rng.exponential(size=(size, number))
        case "square":
            return rng.random((size, number))
        case "random":
            return nx.fast_gnp_random_graph(size, number / size, seed=seed)
        case "attachment":
            return nx.barabasi_albert_graph(size, number, seed=seed)
    raise ValueError(f"There is no kind {kind!r}.")


def measure(kind: str, size: int, seeds: int, device: str, seed: int) -> dict[str, Any]:
    counts = dict.fromkeys(("one cluster", "weak", "clear", "split with no warning"), 0)
    for each in range(seed, seed + seeds):
        model = QuantumSpectralClustering(device=device, random_state=each)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ClusteringWarning)
            model.fit(featureless(kind, size, each))
        is_warned = any(issubclass(warning.category, ClusteringWarning) for warning in caught)
        is_split = model.n_clusters_ > 1
        counts["one cluster"] += not is_split
        counts["weak"] += model.evidence_.strength == "weak"
        counts["clear"] += model.evidence_.strength == "clear"
        counts["split with no warning"] += is_split and not is_warned
    return counts | {"of": seeds}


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
