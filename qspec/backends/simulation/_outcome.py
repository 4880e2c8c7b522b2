"""The state at the end of a recognised circuit, eigenvector by eigenvector."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from qspec._arrays import Floats
from qspec.backends.simulation._plan import Plan, Term
from qspec.backends.simulation.eigensolver import Eigenpairs
from qspec.circuits import Angles, MarkedState


class Simulation(Protocol):
    """The three things that the rewrite gets from lightning, and qspec.spectral from formulas."""

    @property
    def pairs(self) -> Eigenpairs: ...

    def below(self, cuts: NDArray[np.int64]) -> Floats:
        """Return the chance that each eigenvector (rows) reads below each cut (columns)."""

    def left_out(self, cuts: NDArray[np.int64]) -> Floats:
        """Bound the sum of those chances over the eigenvectors that are not in `pairs`."""

    def amplify(self, weight: float, schedule: Sequence[Angles]) -> float:
        """Return the marked weight after the Grover steps."""

    def count(self, weight: float, counting_qubits: int) -> Floats:
        """Return the distribution of the counting register."""


@dataclass(frozen=True)
class Outcome:
    """Grover steps only rescale the marked and the unmarked part, so these chances say it all."""

    plan: Plan
    simulation: Simulation

    @property
    def size(self) -> int:
        """The paper's 2ᵗ."""
        return 2**self.plan.phase_qubits

    @cached_property
    def weight(self) -> float:
        """The marked weight before any Grover step."""
        marked = self._count_below(np.array([self.plan.cut]))[0]
        return float(min(marked / 2**self.plan.laplacian.n_qubits, 1))

    @cached_property
    def _scales(self) -> tuple[float, float]:
        """The chance that goes with one unit of a marked count, and of an unmarked one."""
        plain = 2.0**-self.plan.laplacian.n_qubits
        if not self.plan.schedule or not 1e-15 < self.weight < 1 - 1e-15:
            return plain, plain
        success = self.simulation.amplify(self.weight, self.plan.schedule)
        return plain * success / self.weight, plain * (1 - success) / (1 - self.weight)

    def _amplified(self, before: Callable[[Any], Any], cuts: Any) -> Any:
        """Turn a sum over readings below `cuts` from before the Grover steps into one after."""
        marked, unmarked = self._scales
        if marked == unmarked:
            return marked * before(cuts)
        return unmarked * before(cuts) + (marked - unmarked) * before(
            np.minimum(cuts, self.plan.cut)
        )

    def _count_below(self, cuts: NDArray[np.int64]) -> Floats:
        laplacian = self.plan.laplacian
        # Cuts are taken in slices, since each costs a value per eigenvector.
        pieces = np.array_split(cuts, 1 + len(cuts) * len(self.simulation.pairs.values) // 2**21)
        nodes = np.concatenate([self.simulation.below(piece).sum(axis=0) for piece in pieces])
        padding = laplacian.n_padding * self.plan.grid.padding(cuts)
        return np.where(cuts == self.size, 2**laplacian.n_qubits, nodes + padding)

    def chance_below(self, cuts: ArrayLike) -> Floats:
        """Return the chance that the phase register's reading ranks below each cut."""
        return self._amplified(self._count_below, np.asarray(cuts, dtype=np.int64))

    def chance_before(self, readings: NDArray[np.int64]) -> Floats:
        """Return the chance that the phase register holds a smaller number than each reading."""
        return self.plan.grid.before(self.chance_below, readings)

    def chance_left_out(self, cuts: NDArray[np.int64]) -> Floats:
        """Bound what truncation takes from `chance_below`."""
        return max(self._scales) * self.simulation.left_out(cuts) * (cuts < self.size)

    def node_weights(self, cut: int) -> Floats:
        """Return the chance of each eigenvector together with a reading below the cut."""
        return self._amplified(lambda cuts: self.simulation.below(cuts)[:, 0], np.array([cut]))

    def eigenstate(self, read: Callable[[Any, Floats], Any], cut: int, identity: Any) -> Any:
        """Return a linear function of the eigenstate register's state at readings below the cut.

        Args:
            read: Its value for the eigenvectors with the given weights.
            identity: Its values for the projector on all nodes, and for that on the padding.
        """
        nodes, padding = identity

        def before(cut: int) -> Any:
            if cut == self.size:
                return nodes + padding
            weights = self.simulation.below(np.array([cut]))[:, 0]
            return read(self.simulation.pairs.vectors, weights) + padding * self.plan.grid.padding(
                cut
            )

        return self._amplified(before, cut)

    def expectation(self, term: Term) -> float:
        """Return the expectation value of one term's projector, without its factor."""
        share = 0.5 if term.side else 1.0
        if term.state is None:
            return share * float(np.diff(self.chance_below([term.start, term.stop]))[0])
        nodes, padding = np.split(np.asarray(term.state), [self.plan.laplacian.n_nodes])
        norms = np.vdot(nodes, nodes).real, np.vdot(padding, padding).real
        start, stop = (
            self.eigenstate(
                lambda vectors, weights: abs(nodes @ vectors) ** 2 @ weights, cut, norms
            )
            for cut in (term.start, term.stop)
        )
        return share * float(stop - start)

    def marked_state(self, cut: int) -> MarkedState:
        """Return ρ, given a reading below the cut."""
        weights, vectors = self.node_weights(cut), self.simulation.pairs.vectors
        total = weights.sum() or 1.0
        kept = np.flatnonzero(weights > 1e-17 * weights.max())
        factors = vectors[:, kept] * np.sqrt(weights[kept] / total)
        return MarkedState(
            probability=float(min(self.chance_below([cut])[0], 1)),
            factors=sparse.csr_array(factors) if sparse.issparse(factors) else factors,
            bound=float(self.chance_left_out(np.array([cut]))[0] / total),
        )
