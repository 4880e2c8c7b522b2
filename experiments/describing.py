"""The processor time that a description, its frame and its page take, beside that of the fit.

The data have eight planted clusters. A table has numbers, a category and a name for each row.
Embeddings have 128 dimensions and a text. The network is that of `_planted.py`.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import make_blobs

from _harness import Experiment, argument_parser, grid
from _planted import GROUPS, planted_network
from qspec import ClusteringWarning, QuantumSpectralClustering, describe

KINDS = ("plane", "table", "embeddings", "network")
CLUSTERS = 8


def planted(kind: str, n_rows: int, seed: int) -> tuple[Any, Any]:
    """Return what is fitted, and what it is described by."""
    if kind == "network":
        return planted_network(n_rows, seed)[0], None
    width = {"plane": 2, "table": 6, "embeddings": 128}[kind]
    points, truth = make_blobs(n_rows, width, centers=CLUSTERS, random_state=seed)
    if kind == "plane":
        return points, points
    texts = [f"The text of row {row}, which is about topic {t}" for row, t in enumerate(truth)]
    if kind == "embeddings":
        return points.astype(np.float32), texts
    frame = pd.DataFrame(points).add_prefix("x").assign(kind=np.array(list("abc"))[truth % 3])
    return frame, frame.assign(name=texts)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def measure(kind: str, rows: int, device: str, seed: int) -> dict[str, Any]:
    fitted, described = planted(kind, rows, seed)
    k, affinity = (GROUPS, "precomputed") if kind == "network" else (CLUSTERS, "auto")
    model = QuantumSpectralClustering(k, affinity=affinity, device=device, random_state=seed)
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        _, fit = timed(lambda: model.fit(fitted))
    description, text = timed(lambda: describe(model, described))
    _, frame = timed(description.to_frame)
    _, probabilities = timed(lambda: model.probabilities_)
    page, drawing = timed(description.to_html)
    return {
        "fit (s)": fit,
        "describe (s)": text,
        "share of the fit": text / fit,
        "frame (s)": frame,
        "probabilities (s)": probabilities,
        "page (s)": drawing,
        "page (MB)": len(page.encode()) / 1e6,
    }


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000])
    options = parser.parse_args()
    experiment = Experiment.from_options(options)
    settings = {"device": options.device, "seed": options.seed}
    # Imports would otherwise count against the first case.
    measure("plane", 100, **settings)
    cases = grid(kind=options.kinds, rows=options.rows)
    experiment.write_table(experiment.run(measure, cases, timed=True, **settings))


if __name__ == "__main__":
    main()
