"""Reading a local folder of labelled networks and measurements, and running Leiden on them.

The folder holds networks/NAME.npz (edges, weights, labels), points/NAME.npz (X or the arrays of a
CSR matrix of word counts, and labels), tables/NAME.csv (mixed columns, with the labels in
`truth`), numeric-tables/NAME.csv (the same with numbers alone, in their raw units) and mnist.npz.
None of it ships with qspec.
"""

from __future__ import annotations

import random
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score

_TABLES = ("tables", "numeric-tables")


@dataclass(frozen=True)
class Labelled:
    """Points, or the weights of a network, with reference labels. A label of −1 is unknown.

    A table is in `frame`. Its `data` are the numbers that other methods need in its place.
    """

    data: Any
    reference: np.ndarray
    is_network: bool = False
    frame: Any = None

    @property
    def for_qspec(self) -> Any:
        return self.data if self.frame is None else self.frame

    @property
    def n_clusters(self) -> int:
        return len(np.unique(self.reference[self.reference >= 0]))

    def score(self, labels: np.ndarray) -> float:
        """Return the adjusted Rand index on the rows whose label is known."""
        known = self.reference >= 0
        return float(adjusted_rand_score(self.reference[known], np.asarray(labels)[known]))


def real_names(folder: str | Path) -> list[str]:
    """Return networks/NAME and points/NAME for every data set in the folder."""
    paths = sorted(Path(folder).glob("*/*.npz"))
    return [f"{path.parent.name}/{path.stem}" for path in paths]


def table_names(folder: str | Path) -> list[str]:
    """Return tables/NAME and numeric-tables/NAME for every table in the folder."""
    paths = (path for kind in _TABLES for path in sorted(Path(folder, kind).glob("*.csv")))
    return [f"{path.parent.name}/{path.stem}" for path in paths]


def load_real(folder: str | Path, name: str) -> Labelled:
    """Read one of the sets that `real_names` or `table_names` lists, or "mnist"."""
    if name.partition("/")[0] in _TABLES:
        return _load_table(Path(folder, f"{name}.csv"))
    with np.load(Path(folder, f"{name}.npz")) as file:
        labels = file["labels"].astype(int)
        if "edges" in file:
            one_way = (file["weights"].astype(float), tuple(file["edges"].astype(np.int32).T))
            weights = sparse.csr_array(one_way, shape=(len(labels),) * 2)
            return Labelled(weights + weights.T, labels, is_network=True)
        if "X" in file:
            return Labelled(file["X"].astype(float), labels)
        layout = file["data"].astype(float), file["indices"], file["indptr"]
        counts = sparse.csr_array(layout, shape=tuple(file["shape"]))
    return Labelled(TfidfTransformer(sublinear_tf=True).fit_transform(counts), labels)


def _load_table(path: Path) -> Labelled:
    """Read a table, and give the other methods its one-hot and standardised columns."""
    import pandas as pd

    frame = pd.read_csv(path)
    reference, _ = pd.factorize(frame.pop("truth"))
    numbers = frame.select_dtypes("number")
    scaled = (numbers.fillna(numbers.median()) - numbers.mean()) / numbers.std()
    parts = [scaled.fillna(0)]
    parts += [pd.get_dummies(frame[name], dummy_na=True) for name in frame if name not in numbers]
    return Labelled(np.hstack(parts).astype(float), reference, frame=frame)


def as_igraph(weights: Any) -> Any:
    """Return a symmetric matrix as an igraph graph with the edge attribute "weight"."""
    import igraph

    edges = sparse.triu(weights, 1, format="coo")
    pairs = np.column_stack([edges.row, edges.col])
    return igraph.Graph(weights.shape[0], pairs, edge_attrs={"weight": edges.data})


def leiden(graph: Any, seed: int, iterations: int = 2) -> np.ndarray:
    """Return the communities that igraph's Leiden finds by modularity."""
    # igraph draws from Python's own generator.
    random.seed(seed)
    found = graph.community_leiden("modularity", weights="weight", n_iterations=iterations)
    return np.array(found.membership)
