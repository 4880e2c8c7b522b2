"""From the fit of a sample to labels for all rows, and back."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qspec._arrays import Floats, Labels
from qspec._fitted import Extension, Fitted
from qspec._progress import stage
from qspec.graph import Dataset, by_first_appearance
from qspec.predict import NearestMean, NeighborVote, Voters, better_means, closeness_within
from qspec.sampling._draw import Sample
from qspec.sampling._predictor import RowReader
from qspec.selection import Selection


@dataclass(frozen=True, eq=False)
class Labelled:
    """Some rows' results, in short types since they travel and there may be very many.

    Attributes:
        partitions: A row of labels for each partition. The fit's own comes first.
        shares: Each row's share in its own cluster.
        lengths: How far each row lies from what gave it its label.
    """

    partitions: np.ndarray
    shares: np.ndarray
    lengths: np.ndarray


@dataclass(frozen=True, eq=False)
class Labeller:
    """Labels rows for all of a fit's partitions, with at most one search for neighbours."""

    reader: RowReader
    rules: list[NeighborVote | NearestMean]

    def __call__(self, rows: Any) -> Labelled:
        matrix, voters, votes = self.reader(rows), None, []
        for rule in self.rules:
            if isinstance(rule, NearestMean):
                votes.append(rule.vote(matrix))
            else:
                voters = voters or Voters.of(rule.dataset, matrix)
                votes.append(rule.poll(voters))
        own = votes[0]
        assert own.lengths is not None
        return Labelled(
            partitions=np.array([vote.labels for vote in votes], dtype=np.int16),
            shares=own.shares[np.arange(len(own.labels)), own.labels].astype(np.float32),
            lengths=own.lengths.astype(np.float32),
        )


def extended(
    model: Any, sample: Sample, selection: Selection, fitted: Fitted
) -> tuple[Selection, Fitted]:
    """Label the rows outside the sample. The sampled ones keep what the circuit gave them."""
    assert sample.parts is not None
    assert sample.indices is not None
    rows, clustering, evidence = sample.indices, selection.clustering, selection.evidence
    of_sample = [clustering.labels, *evidence.partitions.values()]
    dataset = _searched_row_by_row(fitted.dataset)
    with stage("labelling the other rows"):
        means = better_means(dataset, of_sample)
        rules = [
            mean or NeighborVote(dataset, labels, fitted.shares.matrix)
            for mean, labels in zip(means, of_sample, strict=True)
        ]
        batches = sample.parts.apply(Labeller(RowReader.of(model, dataset), rules))

    found = np.hstack([batch.partitions for batch in batches])
    found[:, rows] = of_sample
    labels, *others = map(by_first_appearance, found)
    placed = np.zeros(len(labels), dtype=bool)
    placed[rows] = clustering.placed
    probabilities = _probabilities(batches, labels)
    probabilities[rows] = fitted.probabilities

    # Clusters are numbered as they appear in all of X, which the sample alone could not tell.
    former = np.empty(clustering.n_clusters, dtype=np.intp)
    former[labels[rows]] = clustering.labels
    shares = replace(fitted.shares, matrix=fitted.shares.matrix[:, former])
    rule: NeighborVote | NearestMean = NeighborVote(dataset, labels[rows], shares.matrix)
    if means[0] is not None:
        rule = means[0].renumbered(former)
    selection = replace(
        selection,
        clustering=replace(clustering, labels=labels, placed=placed),
        evidence=replace(evidence, partitions=dict(zip(evidence.partitions, others, strict=True))),
    )
    return selection, replace(fitted, shares=shares, extension=Extension(rule, probabilities))


def on_sample(model: Any) -> Any:
    """Return a fitted model as if its sample had been all of X, to be described or drawn."""
    if (rows := getattr(model, "sample_indices_", None)) is None:
        return model
    view = copy.copy(model)
    partitions = {k: labels[rows] for k, labels in model.evidence_.partitions.items()}
    view.labels_, view.placed_ = model.labels_[rows], model.placed_[rows]
    view.evidence_ = replace(model.evidence_, partitions=partitions)
    view.fitted_, view.sample_indices_ = replace(model.fitted_, extension=None), None
    return view


def _searched_row_by_row(dataset: Dataset) -> Dataset:
    """Search along the principal axes. Otherwise near rows of one batch pool their candidates."""
    is_pooled = dataset.search_used == "approximate" and not dataset.denoise
    return replace(dataset, denoise=True) if is_pooled else dataset


def _probabilities(batches: list[Labelled], labels: Labels) -> Floats:
    shares = np.concatenate([batch.shares for batch in batches])
    lengths = np.concatenate([batch.lengths for batch in batches])
    return np.minimum(shares, 1, dtype=float) * closeness_within(labels, lengths)
