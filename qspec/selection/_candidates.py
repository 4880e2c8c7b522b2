"""A graph that may be clustered, and the set of them that is made from one input."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from qspec._limits import MAX_CLUSTERS
from qspec._progress import stage
from qspec.graph import Dataset, Laplacian


class Band(NamedTuple):
    """Where a band of eigenvalues starts, and its middle."""

    start: float
    middle: float


@dataclass(frozen=True, eq=False)
class Candidate:
    """A graph that may be clustered. It is built when first asked for.

    Attributes:
        name: What `affinity_` calls it.
        dataset: The points or the nodes.
        build: Returns the weights between the distinct points.
        regularization: τ over the mean degree.
        detail: What tells it from the other graphs of that name.
        broadens: Another candidate with the same weights, if this one differs only in a filter
            that passes more than k levels.
        most_clusters: For more clusters than this, it is left out of the mixture.
        is_trained: Whether its features were trained on guidance.
        is_picture: Whether it joins pixels, so that its filter passes fewer than k levels.
    """

    name: str
    dataset: Dataset
    build: Callable[[], sparse.csr_array]
    normalized: bool
    regularization: float = 0.0
    detail: str = ""
    broadens: Candidate | None = None
    most_clusters: int = MAX_CLUSTERS
    is_trained: bool = False
    is_picture: bool = False

    @property
    def title(self) -> str:
        return f"{self.name}, {self.detail}" if self.detail else self.name

    @cached_property
    def laplacian(self) -> Laplacian:
        if self.broadens:
            # Simulators then solve the graph only once.
            return self.broadens.laplacian
        with stage(f"graph {self.name}"):
            return self.dataset.laplacian(self.build(), self.normalized, self.regularization)

    @cached_property
    def noise(self) -> Band:
        """The band in which a random graph with such weights has all its levels but the lowest.

        They lie within twice the largest norm of a row about its mean, around L's diagonal.
        """
        matrix = self.laplacian.matrix
        diagonal = matrix.diagonal()
        squares = row_norms(matrix, squared=True) - diagonal**2
        squares -= (matrix.sum(axis=1) - diagonal) ** 2 / len(diagonal)
        return Band(diagonal.min() - 2 * np.sqrt(squares.max(initial=0)), diagonal.min())


@dataclass(frozen=True)
class Candidates:
    """The graphs of one input, by the part that each plays.

    Attributes:
        members: Those that are mixed. The first is the one that the estimator's attributes show.
        are_shapes: Whether the data lie along curves and sheets, where gaps tell the most.
        spares: Graphs that are taken alone where they show separate clusters, and not otherwise.
        wider: Graphs that join the mixture when the first falls into more than k pieces.
    """

    members: Sequence[Candidate]
    are_shapes: bool
    spares: Sequence[Candidate] = ()
    wider: Sequence[Candidate] = ()
