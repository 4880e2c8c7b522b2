"""A graph that may be clustered, and the set of them that is made from one input."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from scipy import sparse

from qspec._limits import MAX_CLUSTERS
from qspec._progress import stage
from qspec.graph import Dataset, Laplacian


@dataclass(frozen=True, eq=False)
class Candidate:
    """A graph that may be clustered. It is built when first asked for.

    Attributes:
        name: What `affinity_` calls it.
        dataset: The points, in the units in which the graph measures them.
        build: Returns the weights between the distinct points.
        regularization: τ over the mean degree.
        detail: What tells it from the other graphs of that name.
        passes: How many levels its filter passes for each cluster.
        most_clusters: For more clusters than this, it is left out of the mixture.
    """

    name: str
    dataset: Dataset
    build: Callable[[], sparse.csr_array]
    normalized: bool
    regularization: float = 0.0
    detail: str = ""
    passes: float = 1
    most_clusters: int = MAX_CLUSTERS

    @property
    def title(self) -> str:
        return f"{self.name}, {self.detail}" if self.detail else self.name

    @cached_property
    def laplacian(self) -> Laplacian:
        with stage(f"graph {self.name}"):
            if self.dataset.points is None:
                return Laplacian.from_weights(self.build(), self.normalized, self.regularization)
            return self.dataset.laplacian(self.build(), self.normalized)

    def passing(self, passes: float) -> Candidate:
        """Return the same graph for another filter. Simulators then solve it only once."""
        other = replace(self, passes=passes, detail=f"{passes:g} levels a cluster")
        vars(other)["laplacian"] = self.laplacian
        return other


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
