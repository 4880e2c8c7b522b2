"""The state at the end of a recognised circuit, in JAX. It mirrors the simulation's `Outcome`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from qspec.backends.simulation._plan import Plan, Term
from qspec.backends.simulation.gradients._quantities import TracedGraph


class TracedOutcome:
    """Every result is a *count*, linear in p(L), times a chance that the Grover steps set."""

    def __init__(self, plan: Plan, graph: TracedGraph) -> None:
        self._plan, self._graph, self._grid = plan, graph, plan.grid
        self._n_nodes, self._n_padding = plan.laplacian.n_nodes, plan.laplacian.n_padding
        self._n_states = self._n_nodes + self._n_padding
        self._dtype = graph.weights.dtype
        self._count = cache(self._count_below)

    def expectation(self, terms: Sequence[Term]) -> jax.Array:
        """Return the expectation value of a sum of terms."""
        marked, unmarked = self._scales
        # The marked readings are many runs, whose inner ends cancel.
        if max(term.stop for term in terms) <= self._plan.cut or not self._plan.schedule:
            return marked * self._sum(terms, self._grid.size)
        whole, part = (self._sum(terms, limit) for limit in (self._grid.size, self._plan.cut))
        return unmarked * whole + (marked - unmarked) * part

    def phase_chances(self, width: int) -> jax.Array:
        """Return the distribution of the phase register's leading wires."""
        readings = np.arange(2**width + 1) * (self._grid.size >> width)
        turns, cuts = np.divmod(readings + self._grid.guard, self._grid.size)
        counts = self._graph.traces(cuts) + self._cast(self._n_padding * self._grid.padding(cuts))
        marked, unmarked = self._scales
        below = unmarked * counts
        if self._plan.schedule:
            inside = jnp.where(cuts < self._plan.cut, counts, self._count(self._plan.cut))
            below += (marked - unmarked) * inside
        return jnp.diff(below + self._cast(turns))

    def node_chances(self) -> jax.Array:
        """Return the distribution of the eigenstate register."""
        return self._eigenstate(self._graph.diagonal, lambda diagonal: diagonal)

    def density_matrix(self) -> jax.Array:
        """Return the state of the eigenstate register."""
        return self._eigenstate(self._graph.matrix, jnp.diag) + 0j

    def counting_chances(self) -> jax.Array:
        """Return the distribution of the counting register."""
        size = 2 ** len(self._plan.counting)

        # The Grover step turns by ±θ, so only cos(dθ) enters: a polynomial in the marked weight.
        def turn(pair: tuple[jax.Array, jax.Array], _: None) -> Any:
            cosine, rise = pair
            return (cosine + rise, rise - 4 * self._weight * (cosine + rise)), cosine

        start = jnp.ones_like(self._weight), -2 * self._weight
        _, cosines = jax.lax.scan(turn, start, length=size)
        overlaps = cosines * self._cast(1 - np.arange(size) / size)
        return (2 * jnp.fft.fft(overlaps).real - 1) / size

    @cached_property
    def _weight(self) -> jax.Array:
        """The marked weight before any Grover step."""
        return self._count(self._plan.cut) / self._n_states

    @cached_property
    def _scales(self) -> tuple[Any, Any]:
        """The chance that goes with one unit of a marked count, and of an unmarked one."""
        if not self._plan.schedule:
            return 1 / self._n_states, 1 / self._n_states
        weight, ones = self._weight, jnp.ones((), self._dtype) + 0j

        # The factors on the two parts of the state are polynomials in the weight, with no root.
        def step(factors: tuple[jax.Array, jax.Array], phases: jax.Array) -> Any:
            marked, unmarked = factors[0] * phases[0], factors[1]
            change = (phases[1] - 1) * (weight * marked + (1 - weight) * unmarked)
            return (marked + change, unmarked + change), None

        phases = np.exp(1j * np.array(self._plan.schedule)).astype(ones.dtype)
        (marked, unmarked), _ = jax.lax.scan(step, (ones, ones), phases)
        return _square(marked) / self._n_states, _square(unmarked) / self._n_states

    def _count_below(self, cut: int) -> jax.Array:
        if cut == self._grid.size:
            return self._cast(self._n_states)
        return self._graph.trace(cut) + self._n_padding * float(self._grid.padding(cut))

    def _sum(self, terms: Sequence[Term], limit: int) -> jax.Array:
        """Return the count of the terms, over the readings below the limit."""
        states, ends = {id(term.state): term.state for term in terms}, Counter[Any]()
        for term in terms:
            ends[id(term.state), term.factor, min(term.stop, limit)] += 1
            ends[id(term.state), term.factor, min(term.start, limit)] -= 1
        total, groups = self._cast(0), defaultdict(list)
        for (name, factor, cut), times in ends.items():
            if not (size := times * factor) or not cut:
                continue
            if (state := states[name]) is None:
                total += size * self._count(cut)
            else:
                groups[cut, 1 if size > 0 else -1].append(abs(size) ** 0.5 * state)
        for (cut, sign), group in groups.items():
            total += sign * self._overlap(cut, jnp.stack(group, axis=1))
        return total

    def _overlap(self, cut: int, states: jax.Array) -> jax.Array:
        columns = jnp.hstack([states.real, states.imag]) if jnp.iscomplexobj(states) else states
        nodes, padding = jnp.split(columns.astype(self._dtype), [self._n_nodes])
        if cut == self._grid.size:
            return jnp.sum(nodes**2) + jnp.sum(padding**2)
        return self._graph.overlap(cut, nodes) + float(self._grid.padding(cut)) * jnp.sum(
            padding**2
        )

    def _eigenstate(self, read: Callable[[int], jax.Array], lay: Callable[..., Any]) -> jax.Array:
        """Return p(L) as `read` gives it, padded and amplified. `lay` does so to a diagonal."""
        (marked, unmarked), cut = self._scales, self._plan.cut
        identity = lay(jnp.ones(self._n_states, self._dtype))
        if not self._plan.schedule or cut == self._grid.size:
            return marked * identity
        padding = lay(self._cast(np.arange(self._n_states) >= self._n_nodes))
        part = jnp.pad(read(cut), (0, self._n_padding)) + float(self._grid.padding(cut)) * padding
        return unmarked * identity + (marked - unmarked) * part

    def _cast(self, values: float | NDArray[Any]) -> jax.Array:
        return jnp.asarray(values, self._dtype)


def _square(factor: jax.Array) -> jax.Array:
    return factor.real**2 + factor.imag**2
