"""What one rule made of the data."""

from __future__ import annotations

from dataclasses import dataclass

from qspec.selection._constants import AS_GOOD
from qspec.selection._survey import Split, Survey


@dataclass(frozen=True)
class Verdict:
    """The partitions that a rule compared, and its choice.

    Attributes:
        criterion: The name of the score.
        surveys: The graphs that it looked at, the most promising first.
        scores: The score of each partition.
        best: The one chosen; None if there was none to try.
        beats_chance: Whether data without clusters would fall short of it; None if untested.
    """

    criterion: str
    surveys: list[Survey]
    scores: dict[Split, float]
    best: Split | None
    beats_chance: bool | None

    @property
    def n_clusters(self) -> int:
        """The number of clusters that the data support."""
        return self.best.n_clusters if self.best and self.beats_chance is not False else 1


def highest(scores: dict[Split, float]) -> Split | None:
    """Return the partition with the highest score; of equals, the first."""
    return max(scores, key=scores.__getitem__, default=None)


def highest_or_cheaper(scores: dict[Split, float]) -> Split | None:
    """Return the partition with the highest score, or as good a one on fewer phase qubits."""
    if (best := highest(scores)) is None or not best.filter:
        return best
    equals = (
        split
        for split, score in scores.items()
        if split.n_clusters == best.n_clusters and score >= AS_GOOD * scores[best]
    )
    return min(best, *equals, key=lambda split: split.filter.phase_qubits if split.filter else 0)
