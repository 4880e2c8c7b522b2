"""The graphs of a guided fit, and its number of clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qspec._algorithm import Clustering
from qspec._arrays import Floats, Labels
from qspec.guidance import Guidance, honored, likely_slips
from qspec.predict import Shares
from qspec.selection._candidates import Candidate, Candidates
from qspec.selection._mixture import Mixture
from qspec.selection._points import Points

# Separate clusters stand if this share of the guided rows agrees with them. The rest may be slips.
_AGREEING = 0.75
# The spread of provisional clusters is measured on so many rows.
_ROWS_FOR_SPREAD = 4000
# The updates in each of the two rounds of training.
_STEPS = 40
# A linear map keeps the meaning of these.
_TRAINED_METRICS = ("euclidean", "cosine")


@dataclass(frozen=True)
class Guided:
    """The graphs to mix under guidance.

    Attributes:
        projection: What the prepared rows were multiplied by for the trained graphs, if any.
    """

    mixture: Mixture
    projection: Floats | None = None

    @classmethod
    def of(cls, plain: Mixture, guidance: Guidance, k: int, points: Points | None) -> Guided:
        """Add trained graphs to the plain ones, if `points` may be trained and need to be."""
        algorithm, graphs = replace(plain.algorithm, guidance=guidance), plain.graphs
        if not 1 < k < algorithm.dataset.n_points or algorithm.is_costly:
            return cls(Mixture(algorithm, graphs))
        if (separate := plain.separating(k)) and _agrees(guidance, plain.trial(k).labels):
            return cls(Mixture(algorithm, replace(graphs, members=[separate.graph], wider=())))
        if not (points and _can_train(points, guidance)):
            return cls(Mixture(algorithm, graphs))

        from qspec.training import MetricLearner, principal_axes, whitening

        def mixed_with(others: list[Candidate]) -> Mixture:
            return Mixture(algorithm, replace(graphs, members=[*graphs.members, *others]))

        dataset, rng = points.dataset, algorithm.rng
        rows, places = dataset.points, dataset.groups[guidance.places]
        axes = principal_axes(rows, rng)

        def trained(some: Labels, classes: Labels, steps: int) -> Floats:
            start = axes @ whitening(rows[some] @ axes, classes)
            learner = MetricLearner(parameters=start, steps=steps, random_state=rng)
            return learner._train(rows, replace(guidance, places=places)).components_.T  # noqa: SLF001

        # A few rows show little of the classes' spread, and nothing of further clusters. So they
        # only lead to provisional clusters, whose spread is the start of training.
        # Updates on only some of the classes would squeeze the other clusters together.
        first_steps = 0 if 0 < guidance.n_classes < k else _STEPS
        first = points.projected(trained(places, guidance.blocks, first_steps))
        labels = mixed_with(_like(graphs, first, quick=True)).trial(k).labels
        some = dataset.sample(_ROWS_FOR_SPREAD)
        projection = trained(some, labels[dataset.representatives[some]], _STEPS)
        return cls(mixed_with(_like(graphs, points.projected(projection))), projection)


def further_clusters(guidance: Guidance, found: Clustering) -> int:
    """Count the clusters of an unguided fit that hold no known row."""
    known = found.labels[guidance.places[guidance.blocks < guidance.n_classes]]
    return len(np.setdiff1d(found.labels[found.placed], known))


def slips(guidance: Guidance, graphs: Sequence[Candidate], clustering: Clustering) -> Labels:
    """Return the known rows that ρ speaks against. Trained graphs have learnt to agree."""
    members = [
        (part.seen.state.factors, part.amplitudes)
        for graph, part in zip(graphs, clustering.parts, strict=True)
        if part.seen.state and not graph.is_trained
    ]
    if not members:
        return guidance.rows[:0]
    dataset, labels = graphs[0].dataset, clustering.labels
    shares = Shares.by_overlaps(dataset, labels, clustering.placed, members).matrix
    return likely_slips(guidance, labels[guidance.places], shares[dataset.groups[guidance.places]])


def _agrees(guidance: Guidance, labels: Labels) -> bool:
    own = labels[guidance.places]
    try:
        kept = honored(guidance, own, np.ones(len(own)), labels.max() + 1) == own
    except ValueError:
        return False
    return bool(kept.mean() >= _AGREEING)


def _can_train(points: Points, guidance: Guidance) -> bool:
    dataset = points.dataset
    has_columns = dataset.metric in _TRAINED_METRICS and dataset.points.shape[1] > 1
    return has_columns and guidance.n_blocks > 1


def _like(graphs: Candidates, points: Points, quick: bool = False) -> list[Candidate]:
    """Return as many trained graphs as there are plain ones, so that both have an equal say."""
    members = list(points.of_kind(graphs.are_shapes).members)
    return members[:1] * len(members) if quick else members
