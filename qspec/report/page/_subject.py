"""What a page is about."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec._arrays import Labels
from qspec._fitted import on_sample
from qspec.report._profiles import Profile, find_profiles
from qspec.report._records import Records


@dataclass(frozen=True, eq=False)
class Subject:
    """A fit with its data.

    Attributes:
        model: The fit. If it was on a sample, this and `records` and `partitions` cover no more.
        title: The name of the data, if they have one.
        partitions: The labels for each k that the fit kept, in rising order of k.
        sizes: For each k, its clusters' sizes among all rows.
    """

    model: Any
    records: Records
    title: str
    warnings: Sequence[str]
    partitions: dict[int, Labels]
    sizes: dict[int, Labels]

    @classmethod
    def of(
        cls, model: Any, records: Records, title: str, warnings: Sequence[str] | None
    ) -> Subject:
        """Take the fit as it is now, with its own warnings unless others are given."""
        partitions = {**model.evidence_.partitions, model.n_clusters_: model.labels_}
        rows = slice(None) if model.sample_indices_ is None else model.sample_indices_
        return cls(
            model=copy.copy(on_sample(model)),
            records=records,
            title=title,
            warnings=model.fitted_.doubts if warnings is None else warnings,
            partitions={int(k): partitions[k][rows] for k in sorted(partitions)},
            sizes={int(k): np.bincount(labels) for k, labels in partitions.items()},
        )

    def profiles(self, n_clusters: int) -> list[Profile]:
        """Describe the clusters of one of the partitions."""
        labels, sizes = self.partitions[n_clusters], self.sizes[n_clusters]
        is_own = n_clusters == self.model.n_clusters_
        return find_profiles(self.model.fitted_, self.records, labels, sizes, is_own)

    @property
    def n_rows(self) -> int:
        return int(self.sizes[self.model.n_clusters_].sum())

    @property
    def noun(self) -> str:
        return "node" if self.model.fitted_.dataset.points is None else "row"
