"""What every reader hands to the commands."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Dataset:
    """The input, ready to fit and to write out again.

    Attributes:
        kind: What the file held.
        data: A row of features per point, or the affinity matrix of a graph; dense or sparse.
        names: The headings of `cells`.
        cells: What the output repeats, a row per point or node.
        columns: The names of the file's columns that went into `data`.
        carried: The other columns of a table of points, each with the reason.
    """

    kind: Literal["points", "matrix", "edges"]
    data: Any
    names: list[str]
    cells: np.ndarray
    columns: tuple[str, ...] = ()
    carried: tuple[str, ...] = ()

    @property
    def is_graph(self) -> bool:
        """Whether `data` is an affinity matrix."""
        return self.kind != "points"


def numbered_rows(count: int, first: int) -> np.ndarray:
    """Return `cells` for input whose rows have nothing to show but their position."""
    return np.arange(first, first + count)[:, None]
