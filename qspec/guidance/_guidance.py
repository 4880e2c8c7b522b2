"""Known classes and pairs, as blocks of rows that must share a cluster."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qspec._arrays import Labels
from qspec._words import counted, listed
from qspec.graph import Dataset


@dataclass(frozen=True, eq=False)
class Guidance:
    """Guidance without a contradiction. A *block* is a set of rows that must share a cluster.

    Attributes:
        rows: The rows of X that guidance names, in rising order.
        places: Where those rows are among the fitted ones, which may be a sample of X.
        blocks: The block of each. Block c is class c, and the other blocks follow those.
        is_known: Whether each has a class of its own, and not only through a pair.
        apart: The pairs that must not share a cluster, as places in `rows`.
        classes: The name of each class.
        nodes: What X calls its rows, if it does.
    """

    rows: Labels
    places: Labels
    blocks: Labels
    is_known: np.ndarray
    apart: Labels
    classes: tuple[Hashable, ...]
    nodes: Sequence[Hashable] | None = None

    @property
    def n_classes(self) -> int:
        return len(self.classes)

    @cached_property
    def n_blocks(self) -> int:
        return int(self.blocks.max()) + 1

    @property
    def rivals(self) -> Labels:
        """The pairs of blocks that `apart` keeps apart."""
        return self.blocks[self.apart]

    def in_sample(self, sample: Labels) -> Guidance:
        """Return the guidance for a fit of some rows, in rising order, which hold all its own."""
        return replace(self, places=np.searchsorted(sample, self.rows))

    def arguments_among(self, places: Labels) -> dict[str, Any]:
        """Return the arguments of `fit` that say the same of some fitted rows, in rising order."""
        is_kept = np.isin(self.places, places)
        own, blocks = np.searchsorted(places, self.places), self.blocks
        is_class = is_kept & (blocks < self.n_classes)
        linked = np.flatnonzero(is_kept & ~is_class)
        linked = linked[np.argsort(blocks[linked], kind="stable")]
        chain = np.c_[linked[:-1], linked[1:]]
        return {
            "known": dict(zip(own[is_class].tolist(), blocks[is_class].tolist(), strict=True)),
            "must_link": own[chain[blocks[chain[:, 0]] == blocks[chain[:, 1]]]],
            "cannot_link": own[self.apart[is_kept[self.apart].all(axis=1)]],
        }

    def of_points(self, dataset: Dataset) -> Labels:
        """Return the block of each distinct point, or −1."""
        blocks = np.full(dataset.n_points, -1)
        blocks[dataset.groups[self.places]] = self.blocks
        return blocks

    def told_apart(self, dataset: Dataset) -> Dataset:
        """Return the data with identical rows as separate points, where their blocks differ."""
        is_rival = self.of_points(dataset)[dataset.groups[self.places]] != self.blocks
        if is_rival.any():
            marks = np.zeros(len(dataset.groups), dtype=np.intp)
            marks[self.places[is_rival]] = self.blocks[is_rival] + 1
            dataset = dataset.parted(marks)
        return replace(dataset, unscaled=dataset.unscaled and self.told_apart(dataset.unscaled))

    def names_for(self, labels: Labels) -> list[Hashable | None]:
        """Return each cluster's class, from labels for all rows of X that honour the guidance."""
        known = zip(labels[self.rows[self.is_known]], self.blocks[self.is_known], strict=True)
        names = {cluster: self.classes[block] for cluster, block in known}
        return [names.get(cluster) for cluster in range(labels.max() + 1)]

    def require_room(self, dataset: Dataset, n_clusters: int) -> None:
        """Refuse a number of clusters that the classes exceed, or that the blocks cannot fill."""
        if n_clusters < self.n_classes:
            raise ValueError(
                f"known has {self.n_classes} classes ({listed(self.classes)}), and each needs a "
                f"cluster, but the fit may have only {n_clusters}. Allow {self.n_classes} or more."
            )
        if n_clusters > (most := self.most_clusters(dataset)):
            raise ValueError(
                f"The guidance binds the rows into {counted(most, 'group')}, which cannot fill "
                f"{n_clusters} clusters. Ask for at most {most}, or give less guidance."
            )

    def most_clusters(self, dataset: Dataset) -> int:
        return self.n_blocks + int(np.count_nonzero(self.of_points(dataset) < 0))

    def refusal(self, places: Labels, fault: str) -> ValueError:
        return refusal(self.rows[places], self.nodes, fault)


def refusal(
    rows: Sequence[int] | Labels, nodes: Sequence[Hashable] | None, fault: str
) -> ValueError:
    """Return the error for guidance that cannot hold. `fault` follows a list of its rows."""
    if nodes is None:
        numbers = listed(list(map(int, rows)))
        return ValueError(f"Contradictory guidance. The rows {numbers} (counting from 0) {fault}")
    names = listed([repr(nodes[row]) for row in rows])
    return ValueError(f"Contradictory guidance. The nodes {names} {fault}")
