"""The grounds on which a graph and a number of clusters were chosen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Floats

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
        beats_chance: Whether data without clusters would fall short of the best trial, or of the
            result if k was given. It is None if that was not tested.
        alternatives: Other good numbers of clusters, best first. They are sought only if the fit
            was given none.
        partitions: The labels for each of those numbers. If no partition beat chance, it holds the
            one that came closest.
    """

    reason: str
    steps: dict[str, Floats] = field(default_factory=dict, repr=False)
    trials: tuple[Trial, ...] = ()
    criterion: str = field(default="", kw_only=True)
    beats_chance: bool | None = field(default=None, kw_only=True)
    alternatives: tuple[int, ...] = field(default=(), kw_only=True)
    partitions: Mapping[int, NDArray[np.intp]] = field(
        default_factory=dict, repr=False, kw_only=True
    )

    def __str__(self) -> str:
        lines = [self.reason]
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
