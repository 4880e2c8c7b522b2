"""The optimiser that relaxes X to soft assignments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec._arrays import Floats, Labels
from qspec._checks import one_of, whole_number
from qspec._errors import ConvergenceError
from qspec._limits import require_memory
from qspec.search._density import Estimated, Factored
from qspec.search._interface import SearchResult
from qspec.search._measuring import Measuring
from qspec.search._starts import starts_for

_DIFF_METHODS = (None, "adjoint", "parameter-shift")
_STEPS = 300
_STEPS_ON_CIRCUITS = 20
# The share of each point that starts outside its own cluster.
_SOFTNESS = 0.5
# The peak for each point and cluster, over the scores, their gradient and the optimiser's state.
_BYTES_PER_SHARE = 64


@dataclass(frozen=True)
class Relaxation:
    """Give each point a share in every cluster, follow the gradient of ⟨M⟩, then round.

    Attributes:
        optimizer: Any optax optimiser; None for Adam. For N points it minimises −N·⟨M⟩, over the
            scores whose softmax gives each point's shares.
        steps: The most updates to make; None for 300, or 20 with a `diff_method`.
        starts: How many partitions to derive from the circuit's state ρ. The ascent begins near the
            best of them, or with 0 near a random partition.
        diff_method: Where gradients come from. None computes them from ρ, or with shots from an
            estimate of it. "adjoint" and "parameter-shift" differentiate the circuit on its device.

    Examples:
        >>> import numpy as np
        >>> from qspec import QuantumSpectralClustering
        >>> from qspec.search import Relaxation
        >>> triangles = np.kron(np.eye(2), np.ones((3, 3)))
        >>> ascent = Relaxation(steps=50)
        >>> model = QuantumSpectralClustering(2, affinity="precomputed", optimizer=ascent)
        >>> model.fit_predict(triangles).tolist()
        [0, 0, 0, 1, 1, 1]
    """

    optimizer: Any = None
    steps: int | None = None
    starts: int = 10
    diff_method: str | None = None

    def __post_init__(self) -> None:
        if self.optimizer is not None and not (
            hasattr(self.optimizer, "init") and hasattr(self.optimizer, "update")
        ):
            raise ValueError(
                "optimizer must be an optax optimiser, such as optax.adam(0.5), or None; "
                f"got {self.optimizer!r}."
            )
        if self.steps is not None:
            whole_number("steps", self.steps)
        whole_number("starts", self.starts, least=0)
        one_of("diff_method", self.diff_method, _DIFF_METHODS)

    def maximize(self, objective: Any, n_clusters: int, rng: np.random.Generator) -> SearchResult:
        """Return the rounded partition. Its history is the relaxed ⟨M⟩, then the rounded one."""
        if n_clusters in (1, objective.n_points):
            labels = np.arange(objective.n_points) % n_clusters
            return SearchResult(labels, [objective(labels)])
        require_memory(
            _BYTES_PER_SHARE * objective.n_points * n_clusters,
            f"Relaxing {objective.n_points:,} points into {n_clusters:,} clusters",
            'Use optimizer="hill_climb".',
        )
        scores, history = self._ascend(objective, n_clusters, rng)
        if not (np.isfinite(scores).all() and np.isfinite(history).all()):
            raise ConvergenceError(
                f"The relaxation's scores were no longer finite after {len(history)} updates. "
                "Lower the optimiser's learning rate."
            )
        labels = _rounded(scores)
        # Shot noise can carry an estimate past 1.
        return SearchResult(labels, np.clip([*history, objective(labels)], 0, 1))

    def _ascend(
        self, objective: Any, n_clusters: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        from qspec.search.relaxation._ascent import ADAM, ascend_density, ascend_eagerly
        from qspec.search.relaxation._circuit import measured_relaxation

        optimizer = self.optimizer or ADAM
        if self.diff_method is None:
            shares = self._start(objective, n_clusters, rng)
            return ascend_density(_density(objective), shares, optimizer, int(self.steps or _STEPS))
        if not getattr(objective, "origins", ()):
            raise ValueError(
                f"diff_method={self.diff_method!r} needs the circuit behind the objective. "
                "Pass this optimiser to QuantumSpectralClustering, or use diff_method=None."
            )
        relaxed = measured_relaxation(objective.origins, self.diff_method)
        shares, steps = self._start(objective, n_clusters, rng), self.steps or _STEPS_ON_CIRCUITS
        return ascend_eagerly(relaxed, objective.sizes, shares, optimizer, steps)

    def _start(self, objective: Any, n_clusters: int, rng: np.random.Generator) -> Floats:
        sizes = objective.sizes
        if self.starts:
            density = _density(objective)
            labels = max(starts_for(density, n_clusters, self.starts, rng), key=density)
        else:
            labels = rng.permutation(len(sizes)) % n_clusters
        # Sharing out by size dilutes every cluster alike; equal shares would swamp a small one.
        shares = np.tile(_SOFTNESS * np.bincount(labels, sizes) / sizes.sum(), (len(sizes), 1))
        shares[np.arange(len(sizes)), labels] += 1 - _SOFTNESS
        return shares


def _density(objective: Any) -> Factored | Estimated:
    if isinstance(objective, Measuring):
        return objective.estimate()
    return Factored(objective.factors, objective.sizes)


def _rounded(scores: Floats) -> Labels:
    """Give each point its highest score. An empty cluster takes the spare point nearest to it."""
    labels = scores.argmax(axis=1)
    counts = np.bincount(labels, minlength=scores.shape[1])
    for cluster in np.flatnonzero(counts == 0):
        regret = scores.max(axis=1) - scores[:, cluster]
        point = np.where(counts[labels] > 1, regret, np.inf).argmin()
        counts[labels[point]] -= 1
        labels[point], counts[cluster] = cluster, 1
    return labels
