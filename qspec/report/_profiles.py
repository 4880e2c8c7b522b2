"""What is said of each cluster of one partition."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels, indicator
from qspec._names import abridged, shortened
from qspec._words import counted
from qspec.predict import stratified_sample
from qspec.report._features import Features
from qspec.report._marks import Mark, find_marks
from qspec.report._records import Caption
from qspec.report._subject import Subject, predictor_of
from qspec.report._terms import Term, find_terms

# A sample of this size gives a share to about a percent. Of wide data it has fewer rows.
_SAMPLED_ROWS, _SAMPLED_CELLS, _FEWEST_ROWS = 5_000, 2**21, 1_000
_FEWEST_PER_CLUSTER = 40
_EXAMPLES = 3
_MOST_NEIGHBORS = 3
# The least mean Jaccard index for each word, after Hennig.
_GRADES = ((0.85, "firm"), (0.6, "loose"), (0, "not to be trusted"))


@dataclass(frozen=True)
class Profile:
    """One cluster.

    Attributes:
        share: Its share of all rows.
        twin: Another cluster that no column tells it from.
        examples: Its most typical rows or, in a network, the nodes with the most weight.
        touches: In a network, the clusters to which most of its edges' weight leaves, each with
            its share of that weight. It is None for points.
        stability: Its mean Jaccard index over refits; NaN if that was not measured.
    """

    cluster: int
    size: int
    share: float
    terms: list[Term]
    marks: list[Mark]
    twin: int | None
    examples: dict[int, Caption]
    touches: list[tuple[int, float]] | None
    stability: float

    @property
    def extent(self) -> str:
        noun = "row" if self.touches is None else "node"
        return f"{counted(self.size, noun)} ({percent(self.share)})"

    @property
    def firmness(self) -> str:
        """Its stability with a word for it, or nothing."""
        words = [word for least, word in _GRADES if self.stability >= least]
        return f"stability {self.stability:.2f} ({words[0]})" if words else ""

    @property
    def example_heading(self) -> str:
        return "typical" if self.touches is None else "led by"


@dataclass(frozen=True, eq=False)
class Wording:
    """Puts profiles into words.

    Attributes:
        names: The known class of each cluster that has one.
        short_forms: What stands for each of the user's long words. Others are given whole.
    """

    names: Mapping[int, str]
    short_forms: Mapping[str, str]

    def short(self, text: str) -> str:
        return self.short_forms.get(text) or shortened(text)

    def name(self, cluster: int) -> str:
        """Return "gold", or "cluster 2" if it has no name."""
        return self.short(self.names[cluster]) if cluster in self.names else f"cluster {cluster}"

    def neighbors(self, profile: Profile) -> str:
        """Say which clusters it touches or cannot be told from. That may be empty."""
        if profile.twin is not None:
            return f"no column tells it from {self.name(profile.twin)}"
        if profile.touches is None or not profile.size:
            return ""
        if not profile.touches:
            return "touches no other cluster"
        name: Callable[[int], str] = self.name if self.names else str
        touched = ", ".join(f"{name(other)} ({percent(share)})" for other, share in profile.touches)
        return f"touches {'' if self.names else 'cluster '}{touched}"

    def lines(self, profile: Profile) -> list[tuple[str, str]]:
        """Return two lines of text, each as a heading and what follows it."""
        heading = f"cluster {profile.cluster}"
        heading += f" ({self.name(profile.cluster)})" * (profile.cluster in self.names)
        terms = ", ".join(self.short(term.word) for term in profile.terms)
        marks = [own.spell(self.short, self.name) for own in profile.marks if not own.is_minor]
        facts = [profile.extent, profile.firmness, terms and f"terms: {terms}", *marks]
        facts.append(self.neighbors(profile))
        examples = [caption.spell(self.short) for caption in profile.examples.values()]
        return [
            (heading, "; ".join(filter(None, facts))),
            (f"  {profile.example_heading}", ", ".join(examples) or "none"),
        ]


@dataclass(frozen=True, eq=False)
class Partition:
    """The profile of each cluster, with the short forms of their words."""

    profiles: list[Profile]
    wording: Wording

    @classmethod
    def of(cls, subject: Subject, n_clusters: int) -> Partition:
        """Describe the clusters of the fit's own partition, or of another one of the same rows."""
        records, sizes = subject.records, subject.sizes(n_clusters)
        labels = subject.partitions[n_clusters][subject.rows]
        places = stratified_sample(labels, _sample_size(subject), _FEWEST_PER_CLUSTER)
        rows = subject.rows[places]
        features = records.features(rows)
        marks = find_marks(features, labels[places], sizes)
        terms: list[list[Term]] = [[] for _ in sizes]
        if (column := records.text_column) is not None:
            terms = find_terms(records.carried[column](rows), labels[places], sizes)
        touches: Any = [None] * n_clusters
        if subject.is_network:
            touches = _touches(subject.dataset.weights, indicator(labels, n_clusters))
        places, merits = _merits(subject, places, n_clusters)
        best = [subject.rows[places[own]] for own in _best(labels[places], merits, n_clusters)]
        captions = iter(records.captions(np.concatenate(best)))
        stabilities = subject.stabilities(n_clusters)
        profiles = [
            Profile(
                cluster=cluster,
                size=size,
                share=size / subject.n_rows,
                terms=terms[cluster],
                marks=marks[cluster].marks,
                twin=marks[cluster].twin,
                examples={row: next(captions) for row in best[cluster].tolist()},
                touches=touches[cluster],
                stability=float(stabilities[cluster]),
            )
            for cluster, size in enumerate(sizes.tolist())
        ]
        names = subject.names(n_clusters)
        return cls(profiles, Wording(names, _short_forms(features, profiles, names)))

    def largest(self, most: int | None) -> list[Profile]:
        """Return the profiles of the largest clusters, in the clusters' order."""
        kept = sorted(self.profiles, key=lambda profile: -profile.size)[:most]
        return sorted(kept, key=lambda profile: profile.cluster)


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else f"{share:.0%}"


def _sample_size(subject: Subject) -> int:
    points = subject.dataset.points
    is_dense = points is not None and not sparse.issparse(points)
    size = _SAMPLED_CELLS // points.shape[1] if is_dense else _SAMPLED_ROWS
    return max(min(size, _SAMPLED_ROWS), _FEWEST_ROWS)


def _merits(subject: Subject, places: Labels, n_clusters: int) -> tuple[Labels, Floats]:
    """Return the places that may give examples, and how good an example each is."""
    dataset, remoteness = subject.dataset, predictor_of(subject.model).remoteness
    if remoteness is None:
        return np.arange(len(subject.rows)), dataset.weights.sum(axis=1)
    # Copies of a row would be no new examples.
    points = np.unique(dataset.groups[places])
    has_shares = n_clusters == subject.model.n_clusters_ and not subject.is_new
    firmness = subject.model.fitted_.shares.own[points].clip(1e-3) if has_shares else 1
    remote = remoteness.of_fitted(subject.as_compared(dataset), points)
    return dataset.representatives[points], -remote / firmness


def _best(labels: Labels, merits: Floats, n_clusters: int) -> list[Labels]:
    order = np.lexsort([-merits, labels])
    ends = np.cumsum(np.bincount(labels, minlength=n_clusters))
    return [own[:_EXAMPLES] for own in np.split(order, ends[:-1])]


def _touches(weights: sparse.csr_array, members: sparse.csr_array) -> list[list[tuple[int, float]]]:
    touches = []
    for cluster, between in enumerate((members.T @ (weights @ members)).toarray()):
        shares = between / (between.sum() or 1)
        shares[cluster] = 0
        nearest = np.argsort(-shares, kind="stable")[:_MOST_NEIGHBORS].tolist()
        touches.append([(other, float(shares[other])) for other in nearest if shares[other]])
    return touches


def _short_forms(
    features: Features, profiles: list[Profile], names: Mapping[int, str]
) -> dict[str, str]:
    """Abridge all words together, so that no column reads like one that is not shown either."""
    values = (value for cells in features.categories.values() for value in set(cells))
    captions = (text for own in profiles for caption in own.examples.values() for text in caption)
    terms = (term.word for own in profiles for term in own.terms)
    return abridged([*features.names, *values, *captions, *terms, *names.values()])
