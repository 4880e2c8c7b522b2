"""What a description is about: some rows, their clusters, and the fit that gave those."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qspec._arrays import Floats, Labels
from qspec._names import cluster_names
from qspec.graph import Dataset
from qspec.predict import Predictor
from qspec.report._records import Records

_MOST_DOUBTFUL = 12
_FIRM = 0.8


@dataclass(frozen=True)
class Origin:
    """What the command knows of the data, and the fit does not.

    Attributes:
        title: The name of the file.
        n_skipped: How many of its rows have no cluster, for a missing value.
        notes: What was skipped or assumed in reading it.
        warnings: What was warned of, beside the fit's own doubts.
        wording: Puts a message of the library in the terms that the user works in.
    """

    title: str = ""
    n_skipped: int = 0
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    wording: Callable[[str], str] = str


@dataclass(frozen=True, eq=False)
class Subject:
    """Labelled rows. A row is always given by its place among all of them.

    Attributes:
        model: The fitted estimator or, for new rows, perhaps a saved model.
        partitions: The labels of all rows for each k, in rising order of k.
        rows: Those that give the marks, the examples and the picture: all, or a sample.
        dataset: Their points, or their graph.
        firmness: Returns how firmly each of all rows belongs. That may take a search.
        is_new: Whether the labels come from `predict`.
        stability: The mean Jaccard index of each of the fit's own clusters, if it was measured.
    """

    model: Any
    records: Records
    partitions: dict[int, Labels]
    rows: Labels
    dataset: Dataset
    firmness: Callable[[], Floats]
    is_new: bool = False
    origin: Origin = Origin()
    stability: Floats | None = None

    @classmethod
    def of_fit(cls, model: Any, records: Records, origin: Origin | None = None) -> Subject:
        """Take the fit as it is now. The records hold all its rows, or its `rows_to_read`."""
        model, n_rows = copy.copy(model), len(model.labels_)
        partitions = {**model.evidence_.partitions, model.n_clusters_: model.labels_}
        if len(records.numbers) < n_rows:
            records = records.among(rows_to_read(model), n_rows)
        return cls(
            model=model,
            records=records,
            partitions={int(k): partitions[k] for k in sorted(partitions)},
            rows=np.arange(n_rows) if model.sample_indices_ is None else model.sample_indices_,
            dataset=model.fitted_.dataset,
            firmness=lambda: model.probabilities_,
            origin=origin or Origin(),
        )

    def with_stability(self, indices: Any) -> Subject:
        if np.shape(indices) != (self.model.n_clusters_,):
            raise ValueError(
                f"stability must have a number for each of the {self.model.n_clusters_} clusters, "
                f"as qspec.stability(model, X) gives; got the shape {np.shape(indices)}."
            )
        return replace(self, stability=np.asarray(indices, dtype=float))

    def stabilities(self, n_clusters: int) -> Floats:
        """Return those of a partition's clusters, which are NaN where they were not measured."""
        if self.stability is None or n_clusters != self.model.n_clusters_:
            return np.full(n_clusters, np.nan)
        return self.stability

    @property
    def labels(self) -> Labels:
        return self.partitions[self.model.n_clusters_]

    @property
    def n_rows(self) -> int:
        return len(self.labels)

    @property
    def is_network(self) -> bool:
        return self.dataset.points is None

    @property
    def is_saved(self) -> bool:
        """Whether the model was loaded, and so knows nothing of its circuit or its evidence."""
        return not hasattr(self.model, "fitted_")

    @property
    def noun(self) -> str:
        return "node" if self.is_network else "row"

    @cached_property
    def probabilities(self) -> Floats:
        return self.firmness()

    def as_compared(self, dataset: Dataset) -> Dataset:
        """Return prepared rows in the features by which the model compares them."""
        projection = predictor_of(self.model).projection
        return dataset if projection is None else dataset.projected(projection)

    def sizes(self, n_clusters: int) -> Labels:
        """Return the sizes of a partition's clusters. New rows may leave some empty."""
        return np.bincount(self.partitions[n_clusters], minlength=n_clusters)

    def names(self, n_clusters: int) -> dict[int, str]:
        """Return the known classes of a partition's clusters. Only the fit's own has any."""
        return cluster_names(self.model) if n_clusters == self.model.n_clusters_ else {}


def predictor_of(model: Any) -> Predictor:
    """Return what labels and scores new rows, of a fitted estimator or of a saved model."""
    return model.fitted_.scorer if hasattr(model, "fitted_") else model.predictor


def least_sure(probabilities: Floats) -> Labels:
    """Return the few rows that belong least firmly, the worst first."""
    doubtful = np.flatnonzero(probabilities < _FIRM)
    return doubtful[np.argsort(probabilities[doubtful], kind="stable")[:_MOST_DOUBTFUL]]


def rows_to_read(model: Any) -> Labels:
    """Return the rows that a description needs: the fitted ones, and the least sure of all."""
    if model.sample_indices_ is None:
        return np.arange(len(model.labels_))
    return np.union1d(model.sample_indices_, least_sure(model.probabilities_))
