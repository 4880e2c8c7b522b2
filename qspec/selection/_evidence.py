"""The grounds on which a graph and a number of clusters were chosen."""

from __future__ import annotations

from dataclasses import dataclass, field

from qspec._arrays import Floats


@dataclass(frozen=True)
class Trial:
    """One graph, clustered into one number of clusters for comparison.

    Attributes:
        affinity: The name of the graph.
        n_clusters: The number of clusters, k.
        ratio: The first step above the k lowest, over the last of them.
        cohesion: k⟨x|ρ|x⟩ for the worst cluster x. It is 1 if that cluster is separate.
        balance: The geometric over the arithmetic mean of the cluster sizes.
        score: What the trials were ranked by; the highest wins.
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
        steps: For each graph that was surveyed, the phases at which the histogram's count passes
            ½, 1½, 2½, ... They estimate its lowest eigenvalues.
        trials: The partitions that were compared, best first.
    """

    reason: str
    steps: dict[str, Floats] = field(default_factory=dict, repr=False)
    trials: tuple[Trial, ...] = ()

    def __str__(self) -> str:
        if not self.trials:
            return self.reason
        width = max(len("graph"), *(len(trial.affinity) for trial in self.trials))
        head = f"{'graph':{width}}  clusters     ratio  cohesion  balance   score"
        rows = (
            f"{trial.affinity:{width}}  {trial.n_clusters:8}  {trial.ratio:8.3g}  "
            f"{trial.cohesion:8.2f}  {trial.balance:7.2f}  {trial.score:6.2f}"
            for trial in self.trials
        )
        return "\n".join([self.reason, head, *rows])
