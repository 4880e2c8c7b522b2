"""The grounds on which a graph and a number of clusters were chosen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Floats

Strength = Literal["clear", "weak", "none"]

_MEANINGS = {
    "clear": "better than chance",
    "weak": "better than most data without clusters, but it may be chance",
    "none": "no better than chance",
}
_SHOWN_TRIALS = 8


@dataclass(frozen=True)
class Trial:
    """One graph, clustered into one number of clusters for comparison.

    Attributes:
        affinity: The name of the graph.
        n_clusters: The number of clusters, k.
        ratio: The first eigenvalue above the k lowest, over the last of them.
        cohesion: How alike the nodes of the worst cluster are in ρ. It is 1 if it is separate.
        balance: The geometric over the arithmetic mean of the cluster sizes.
        score: What the trials were ranked by. Higher is better.
    """

    affinity: str
    n_clusters: int
    ratio: float
    cohesion: float
    balance: float
    score: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """Why a fit took its graph and its number of clusters. Print it for a table.

    Attributes:
        reason: The decision in words.
        steps: For each graph that was surveyed, the values at which the phase histogram's count
            passes ½, 1½, 2½, ... They estimate its lowest eigenvalues.
        trials: The partitions that were compared, best first.
        criterion: The name of their score, "surprise". It is empty if nothing was scored.
        strength: How the best trial, or the result if k was given, compares with copies of the
            data that have no clusters. "clear" beats chance. "weak" does better than most copies,
            but may be chance. "none" does not. It is None if that was not tested.
        p_value: The chance that such a copy divides as cleanly, by a one-sided t-test. It is None
            if no copies were needed, as for separate clusters.
        beats_chance: Whether the strength is "clear"; None if that was not tested.
        alternatives: Other good numbers of clusters, best first. They are sought only if the fit
            was given none, and its partition is clear.
        partitions: The labels for each of those numbers. If the strength is "none" and there is one
            cluster, it holds the partition that came closest.
    """

    reason: str
    steps: dict[str, Floats] = field(default_factory=dict, repr=False)
    trials: tuple[Trial, ...] = ()
    criterion: str = field(default="", kw_only=True)
    strength: Strength | None = field(default=None, kw_only=True)
    p_value: float | None = field(default=None, kw_only=True)
    beats_chance: bool | None = field(default=None, kw_only=True)
    alternatives: tuple[int, ...] = field(default=(), kw_only=True)
    partitions: Mapping[int, NDArray[np.intp]] = field(
        default_factory=dict, repr=False, kw_only=True
    )

    @property
    def in_words(self) -> str:
        """The strength, what it means, and the p-value; empty if there was no test."""
        figure = "" if self.p_value is None else f" (p = {self.p_value:.2g})"
        return f"{self.strength}: {_MEANINGS[self.strength]}{figure}" if self.strength else ""

    def __str__(self) -> str:
        lines = [self.reason]
        if self.strength:
            lines.append(f"The strength is {self.in_words}.")
        if self.alternatives:
            lines.append(f"Other good numbers: {', '.join(map(str, self.alternatives))}.")
        if shown := self.trials[:_SHOWN_TRIALS]:
            width = max(len("graph"), *(len(trial.affinity) for trial in shown))
            lines.append(f"{'graph':{width}}  clusters     ratio  cohesion  balance   score")
            lines += [
                f"{trial.affinity:{width}}  {trial.n_clusters:8}  {trial.ratio:8.3g}  "
                f"{trial.cohesion:8.2f}  {trial.balance:7.2f}  {trial.score:6.2f}"
                for trial in shown
            ]
        return "\n".join(lines)
