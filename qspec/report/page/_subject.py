"""What a page is about."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qspec.report._records import Records
from qspec.search import Labels


@dataclass(frozen=True, eq=False)
class Subject:
    """A fit with its data.

    Attributes:
        title: The name of the data, if they have one.
        partitions: The labels for each k that the fit kept, in rising order of k.
    """

    model: Any
    records: Records
    title: str
    warnings: Sequence[str]
    partitions: dict[int, Labels]

    @classmethod
    def of(
        cls, model: Any, records: Records, title: str, warnings: Sequence[str] | None
    ) -> Subject:
        """Take the fit as it is now, with its own warnings unless others are given."""
        partitions = {**model.evidence_.partitions, model.n_clusters_: model.labels_}
        return cls(
            model=copy.copy(model),
            records=records,
            title=title,
            warnings=model.fitted_.doubts if warnings is None else warnings,
            partitions={int(k): partitions[k] for k in sorted(partitions)},
        )

    @property
    def noun(self) -> str:
        return "node" if self.model.fitted_.dataset.points is None else "row"
