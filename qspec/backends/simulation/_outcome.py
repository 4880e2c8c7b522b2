"""The state at the end of a recognised circuit, in NumPy or in JAX."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from qspec._arrays import Floats
from qspec._threads import map_over_rows
from qspec.backends.simulation._plan import Plan, Projector
from qspec.backends.simulation._simulation import EigenSimulation, Simulation
from qspec.circuits import MarkedState

AnySimulation = TypeVar("AnySimulation", bound=Simulation)

# An eigenvector with a smaller share of the largest weight is lost in ρ's rounding, in double
# precision and in single.
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_IN_SINGLE = 1e-17, 1e-8


class Outcome(Generic[AnySimulation]):
    """Grover steps only rescale the marked and the unmarked part of the state.

    So every result is a *count*, linear in p(L), times a chance that the Grover steps set.
    """

    def __init__(self, plan: Plan, simulation: AnySimulation) -> None:
        self.plan, self.simulation, self.xp = plan, simulation, simulation.xp
        self._grid, self._n_nodes = plan.grid, plan.laplacian.n_nodes
        self._n_padding, self._n_states = plan.laplacian.n_padding, 2**plan.laplacian.n_qubits
        self._counts: dict[int, Any] = {plan.grid.size: self._cast(self._n_states)}

    def expectation(self, terms: Sequence[Projector]) -> Any:
        """Return the expectation value of a sum of terms."""
        highest = max(term.stop for term in terms)
        return self._amplified(lambda cut: self._count_of_terms(terms, cut), highest)

    def chance_below(self, cuts: ArrayLike) -> Any:
        """Return the chance that the phase register's reading ranks below each cut."""
        cuts, (marked, unmarked) = np.asarray(cuts, dtype=np.int64), self._scales
        padding = self._cast(self._n_padding * self._grid.padding(cuts))
        counts = self.simulation.traces(cuts) + padding
        counts = self.xp.where(cuts == self._grid.size, self._n_states, counts)
        if not self.plan.schedule:
            return unmarked * counts
        inside = self.xp.where(cuts < self.plan.cut, counts, self._count(self.plan.cut))
        return unmarked * counts + (marked - unmarked) * inside

    def chance_before(self, readings: NDArray[np.int64]) -> Any:
        """Return the chance that the phase register holds a smaller number than each reading."""
        return self._cast(self._grid.before(self.chance_below, readings))

    def counting_chances(self) -> Any:
        """Return the distribution of the counting register."""
        return self.simulation.count(self._weight, len(self.plan.counting))

    def node_chances(self) -> Any:
        """Return the distribution of the eigenstate register."""
        return self._eigenstate(self.simulation.diagonal, lambda diagonal: diagonal)

    def density_matrix(self) -> Any:
        """Return the state of the eigenstate register."""
        return self._eigenstate(self.simulation.matrix, self.xp.diag) + 0j

    # The next three need eigenvectors, which JAX's simulation does not give.

    def chance_left_out(self: Outcome[EigenSimulation], cuts: NDArray[np.int64]) -> Floats:
        """Bound what truncation takes from `chance_below`."""
        return max(self._scales) * self.simulation.left_out(cuts) * (cuts < self._grid.size)

    def eigenvector_chances(self: Outcome[EigenSimulation], cut: int) -> Floats:
        """Return the chance of each eigenvector together with a reading below the cut."""
        return self._amplified(self.simulation.chances, cut)

    def marked_state(self: Outcome[EigenSimulation], cut: int) -> MarkedState:
        """Return ρ, given a reading below the cut."""
        weights, vectors = self.eigenvector_chances(cut), self.simulation.pairs.vectors
        total = weights.sum() or 1.0
        is_single = self.simulation.pairs.vector_errors is not None
        least = weights.max() * (_NEGLIGIBLE_IN_SINGLE if is_single else _NEGLIGIBLE_SHARE)
        # The values ascend, and a run of columns is copied several times as fast as a list.
        kept = np.flatnonzero(weights > least).max(initial=-1) + 1
        probability = float(min(self.chance_below([cut])[0], 1))
        return MarkedState(
            probability=probability,
            factors=_scaled_columns(vectors[:, :kept], np.sqrt(weights[:kept] / total)),
            bound=float(self.chance_left_out(np.array([cut]))[0] / total),
            padding=max(probability - float(weights.sum()), 0.0),
        )

    @property
    def _weight(self) -> Any:
        """The marked weight before any Grover step."""
        return self._count(self.plan.cut) / self._n_states

    @cached_property
    def _scales(self) -> tuple[Any, Any]:
        """The chance that goes with one unit of a marked count, and of an unmarked one."""
        schedule = self.plan.schedule
        marked, unmarked = self.simulation.gains(self._weight, schedule) if schedule else (1, 1)
        return marked / self._n_states, unmarked / self._n_states

    def _amplified(self, count_below: Callable[[int], Any], cut: int) -> Any:
        """Turn a count over the readings below a cut into a chance after the Grover steps."""
        marked, unmarked = self._scales
        if cut <= self.plan.cut or not self.plan.schedule:
            return marked * count_below(cut)
        return unmarked * count_below(cut) + (marked - unmarked) * count_below(self.plan.cut)

    def _count(self, cut: int) -> Any:
        """Return the number of states that read below the cut. Each costs JAX a gradient."""
        if cut not in self._counts:
            self._counts[cut] = self.simulation.trace(cut) + self._n_padding * self._padding(cut)
        return self._counts[cut]

    def _count_of_terms(self, terms: Sequence[Projector], limit: int) -> Any:
        # The marked readings are many runs, whose inner ends cancel.
        states, ends = {id(term.state): term.state for term in terms}, Counter[Any]()
        for term in terms:
            factor = term.factor / 2 if term.side else term.factor
            ends[id(term.state), factor, min(term.stop, limit)] += 1
            ends[id(term.state), factor, min(term.start, limit)] -= 1
        total, groups = self._cast(0), defaultdict(list)
        for (name, factor, cut), times in ends.items():
            if not (size := times * factor) or not cut:
                continue
            if (state := states[name]) is None:
                total += size * self._count(cut)
            else:
                groups[cut, 1 if size > 0 else -1].append(abs(size) ** 0.5 * self.xp.asarray(state))
        for (cut, sign), group in groups.items():
            total += sign * self._overlap(cut, self.xp.stack(group, axis=1))
        return total

    def _overlap(self, cut: int, states: Any) -> Any:
        if self.xp.iscomplexobj(states):
            states = self.xp.hstack([states.real, states.imag])
        nodes, padding = self.xp.split(self._cast(states), [self._n_nodes])
        if cut == self._grid.size:
            return (nodes**2).sum() + (padding**2).sum()
        return self.simulation.overlap(cut, nodes) + self._padding(cut) * (padding**2).sum()

    def _eigenstate(self, read: Callable[[int], Any], from_diagonal: Callable[..., Any]) -> Any:
        """Return p(L) as `read` gives it, padded and amplified."""

        def count_below(cut: int) -> Any:
            if cut == self._grid.size:
                return from_diagonal(self._cast(np.ones(self._n_states)))
            padding = from_diagonal(self._cast(np.arange(self._n_states) >= self._n_nodes))
            return self.xp.pad(read(cut), (0, self._n_padding)) + self._padding(cut) * padding

        return self._amplified(count_below, self._grid.size)

    def _padding(self, cut: int) -> float:
        return float(self._grid.padding(cut))

    def _cast(self, values: Any) -> Any:
        return self.xp.asarray(values, self.simulation.dtype)


class ClusterOutcome(Outcome[AnySimulation]):
    """The state that starts from one cluster, which weighs each eigenvector by its overlap."""

    def expectation(self, terms: Sequence[Projector]) -> Any:
        from_start = [replace(term, state=self.plan.start) for term in terms]
        return self._count_of_terms(from_start, self._grid.size)

    def chance_below(self: ClusterOutcome[Any], cuts: ArrayLike) -> Floats:
        cuts, weights = np.asarray(cuts, dtype=np.int64), self._overlaps**2
        padding = np.sum(self._start[self._n_nodes :] ** 2) * self._grid.padding(cuts)
        return np.where(cuts == self._grid.size, 1, self.simulation.traces(cuts, weights) + padding)

    def chance_left_out(self: ClusterOutcome[Any], cuts: NDArray[np.int64]) -> Floats:
        return self.simulation.left_out(cuts) * (cuts < self._grid.size)

    def draw_chances(self: ClusterOutcome[EigenSimulation]) -> Floats:
        """Return the result of a `DrawsMP`: undoing phase estimation leaves p(L) on the start."""
        filtered = self.simulation.chances(self.plan.cut) * self._overlaps
        return np.r_[(self.simulation.pairs.vectors @ filtered) ** 2, filtered @ self._overlaps]

    @property
    def _start(self) -> Floats:
        assert self.plan.start is not None
        return self.plan.start

    @cached_property
    def _overlaps(self: ClusterOutcome[Any]) -> Floats:
        return self._start[: self._n_nodes] @ self.simulation.pairs.vectors


def outcome_of(plan: Plan, simulation: AnySimulation) -> Outcome[AnySimulation]:
    """Return the state at the end of the plan."""
    return (Outcome if plan.start is None else ClusterOutcome)(plan, simulation)


def _scaled_columns(matrix: Any, scales: Floats) -> Any:
    if sparse.issparse(matrix):
        return sparse.csr_array(matrix * scales)
    scaled = np.empty(matrix.shape)
    map_over_rows(lambda rows: np.multiply(matrix[rows], scales, out=scaled[rows]), *matrix.shape)
    return scaled
