"""Reading a local copy of Gagolewski's clustering benchmark (doi:10.5281/zenodo.7088171).

The folder holds GROUP/NAME.data.gz and GROUP/NAME.labels0.gz. None of it ships with qspec.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score

_DATA, _LABELS = ".data.gz", ".labels0.gz"


@dataclass(frozen=True)
class Benchmark:
    """One data set. Its reference labels run from 1 to k, and 0 marks noise."""

    points: np.ndarray
    reference: np.ndarray

    @property
    def n_clusters(self) -> int:
        return int(self.reference.max())

    def score(self, labels: np.ndarray) -> float:
        """Return the adjusted Rand index on the points that are not noise."""
        scored = self.reference != 0
        return float(adjusted_rand_score(self.reference[scored], labels[scored]))


def suite_names(folder: str | Path) -> list[str]:
    """Return GROUP/NAME for every data set in the folder."""
    paths = sorted(Path(folder).glob(f"*/*{_DATA}"))
    if not paths:
        raise SystemExit(f"{folder} holds no GROUP/NAME{_DATA}. Give the folder of the benchmark.")
    return [f"{path.parent.name}/{path.name.removesuffix(_DATA)}" for path in paths]


def load_benchmark(folder: str | Path, name: str) -> Benchmark:
    """Read one of the sets that `suite_names` lists."""
    points = np.loadtxt(Path(folder, name + _DATA), ndmin=2)
    return Benchmark(points, np.loadtxt(Path(folder, name + _LABELS), dtype=int))
