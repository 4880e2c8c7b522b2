"""What is said of each cluster of one partition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels, indicator
from qspec._fitted import Fitted
from qspec._words import counted
from qspec.predict import stratified_sample
from qspec.report._marks import Mark, find_marks
from qspec.report._records import Records

# A sample of this size gives a share to about a percent. Of wide data it has fewer rows.
_SAMPLED_ROWS, _SAMPLED_CELLS, _FEWEST_ROWS = 5_000, 2**21, 1_000
_FEWEST_PER_CLUSTER = 40
_EXAMPLES = 3
_MARKS_IN_TEXT = 3
_MOST_NEIGHBORS = 3


@dataclass(frozen=True)
class Profile:
    """One cluster.

    Attributes:
        share: Its share of all rows.
        examples: Its most typical rows or, in a network, the members with the most weight.
        touches: In a network, the clusters to which most of its edges' weight leaves, each with
            its share of that weight. It is None for points.
    """

    cluster: int
    size: int
    share: float
    marks: list[Mark]
    examples: list[str]
    touches: list[tuple[int, float]] | None

    @property
    def extent(self) -> str:
        noun = "row" if self.touches is None else "node"
        return f"{counted(self.size, noun)} ({percent(self.share)})"

    @property
    def example_heading(self) -> str:
        return "typical" if self.touches is None else "led by"

    @property
    def contacts(self) -> str:
        """The clusters that it touches, in words; empty for points."""
        if self.touches is None:
            return ""
        named = [f"{cluster} ({percent(share)})" for cluster, share in self.touches]
        return f"touches cluster {', '.join(named)}" if named else "touches no other cluster"

    def lines(self) -> list[tuple[str, str]]:
        """Return two lines of text, each as a heading and what follows it."""
        facts = [self.extent, *map(str, self.marks[:_MARKS_IN_TEXT]), self.contacts]
        return [
            (f"cluster {self.cluster}", "; ".join(filter(None, facts))),
            (f"  {self.example_heading}", ", ".join(self.examples)),
        ]


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else f"{share:.0%}"


def find_profiles(
    fitted: Fitted, records: Records, labels: Labels, sizes: Labels, is_own: bool
) -> list[Profile]:
    """Describe the clusters of the fit's own partition, or of another one of the same rows.

    The `sizes` count the rows outside a sample too.
    """
    dataset = fitted.dataset
    is_wide = dataset.points is not None and not sparse.issparse(dataset.points)
    size = _SAMPLED_CELLS // dataset.points.shape[1] if is_wide else _SAMPLED_ROWS
    rows = stratified_sample(
        labels, max(min(size, _SAMPLED_ROWS), _FEWEST_ROWS), _FEWEST_PER_CLUSTER
    )
    marks = find_marks(records.features(rows), labels[rows], sizes)
    touches: Any = [None] * len(sizes)
    if fitted.remoteness is None:
        rows, merits = np.arange(len(labels)), dataset.weights.sum(axis=1)
        touches = _touches(dataset.weights, labels)
    else:
        # Copies of a row would be no new examples.
        points = np.unique(dataset.groups[rows])
        firmness = fitted.shares.own[points].clip(1e-3) if is_own else 1
        rows, merits = (
            dataset.representatives[points],
            -fitted.remoteness.of_fitted(dataset, points) / firmness,
        )
    best = [rows[places] for places in _best_of_each(labels[rows], merits, len(sizes))]
    captions = iter(records.captions(np.concatenate(best)))
    return [
        Profile(
            cluster=cluster,
            size=size,
            share=size / int(sizes.sum()),
            marks=marks[cluster],
            examples=[next(captions) for _ in best[cluster]],
            touches=touches[cluster],
        )
        for cluster, size in enumerate(sizes.tolist())
    ]


def largest(profiles: list[Profile], most: int) -> list[Profile]:
    """Return the profiles of the largest clusters, in the clusters' order."""
    kept = sorted(profiles, key=lambda profile: -profile.size)[:most]
    return sorted(kept, key=lambda profile: profile.cluster)


def _best_of_each(labels: Labels, merits: Floats, n_clusters: int) -> list[Labels]:
    order = np.lexsort([-merits, labels])
    ends = np.cumsum(np.bincount(labels, minlength=n_clusters))
    return [members[:_EXAMPLES] for members in np.split(order, ends[:-1])]


def _touches(weights: sparse.csr_array, labels: Labels) -> list[list[tuple[int, float]]]:
    members = indicator(labels)
    touches = []
    for cluster, between in enumerate((members.T @ (weights @ members)).toarray()):
        shares = between / (between.sum() or 1)
        shares[cluster] = 0
        nearest = np.argsort(-shares, kind="stable")[:_MOST_NEIGHBORS].tolist()
        touches.append([(other, float(shares[other])) for other in nearest if shares[other]])
    return touches
