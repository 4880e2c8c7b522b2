"""From the fit of a sample to labels for all rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels
from qspec._progress import stage
from qspec.graph import Dataset, by_first_appearance
from qspec.predict._draw import Sample
from qspec.predict._means import NearestMean, better_means
from qspec.predict._reader import Reader
from qspec.predict._remoteness import Remoteness
from qspec.predict._vote import NeighborVote, Voters


@dataclass(frozen=True, eq=False)
class Extension:
    """How the fit of a sample reaches all rows. Clusters are numbered as they appear among those.

    Attributes:
        partitions: The labels of all rows in each partition. The fit's own comes first.
        former: The number that each of the fit's clusters had in the sample.
        rule: What labelled the rows outside the sample, and labels new ones.
        probabilities: How firmly each row belongs to its cluster by that rule.
    """

    partitions: Sequence[Labels]
    former: Labels
    rule: NeighborVote | NearestMean
    probabilities: Floats

    @classmethod
    def of(
        cls,
        sample: Sample,
        reader: Reader,
        projection: Floats | None,
        dataset: Dataset,
        partitions: Sequence[Labels],
        shares: sparse.csr_array,
        remoteness: Remoteness,
    ) -> Extension:
        """Label the rows outside the sample. The sampled ones keep what the circuit gave them."""
        rows, dataset = sample.indices, _searched_row_by_row(dataset)
        with stage("labelling the other rows"):
            means = better_means(dataset, partitions)
            pairs = zip(means, partitions, strict=True)
            rules = [mean or NeighborVote(dataset, labels, shares) for mean, labels in pairs]
            batches = sample.parts.apply(_Labeller(reader, projection, rules, remoteness))
        found = np.hstack([labels for labels, _ in batches])
        found[:, rows] = partitions
        numbered = list(map(by_first_appearance, found))
        former = np.empty(shares.shape[1], dtype=np.intp)
        former[numbered[0][rows]] = partitions[0]
        rule: NeighborVote | NearestMean = NeighborVote(
            dataset, numbered[0][rows], shares[:, former]
        )
        if means[0] is not None:
            rule = means[0].renumbered(former)
        return cls(numbered, former, rule, np.concatenate([own for _, own in batches], dtype=float))


@dataclass(frozen=True, eq=False)
class _Labeller:
    """Labels rows for all of a fit's partitions, with at most one search for their voters."""

    reader: Reader
    projection: Floats | None
    rules: list[NeighborVote | NearestMean]
    remoteness: Remoteness

    def __call__(self, rows: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels and the probabilities, in short types since there may be very many."""
        points, voters, votes = self.reader(rows), None, []
        points = points if self.projection is None else points @ self.projection
        for rule in self.rules:
            if isinstance(rule, NearestMean):
                votes.append(rule.vote(points))
            else:
                voters = voters or Voters.of(rule.dataset, points)
                votes.append(rule.poll(voters))
        own = votes[0]
        closeness = self.remoteness.closeness(self.remoteness.of_rows(points), own.labels)
        labels = np.array([vote.labels for vote in votes], dtype=np.int16)
        return labels, (own.own_shares * closeness).astype(np.float32)


def _searched_row_by_row(dataset: Dataset) -> Dataset:
    """Search along the principal axes. Otherwise near rows of one batch pool their candidates."""
    is_pooled = dataset.search_used == "approximate" and not dataset.denoise
    return replace(dataset, denoise=True) if is_pooled else dataset
