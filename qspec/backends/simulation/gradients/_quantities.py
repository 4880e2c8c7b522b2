"""What a circuit reads of p(L), as JAX functions of the edge weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Floats
from qspec.backends.simulation._simulation import MOST_CHANCES
from qspec.backends.simulation.gradients._filter import ReadingFilter, slopes_of
from qspec.backends.simulation.gradients._graph import ConcreteGraph
from qspec.backends.simulation.gradients._host import Arrays, on_host
from qspec.backends.simulation.gradients._method import filtered, lowest_spectrum, whole_spectrum
from qspec.circuits import PhaseGrid
from qspec.graph import EdgeList

# Cuts cross to the host in two halves, since JAX's default integers have 32 bits.
_HALF = 2**26


@dataclass(frozen=True)
class Form:
    """What, beside edges and weights, fixes a Laplacian."""

    n_nodes: int
    normalized: bool = False
    regularization: float = 0.0


@dataclass(frozen=True)
class TracedGraph:
    """A graph whose edges and weights JAX may trace. p is the chance of reading below `cut`.

    Every result is NaN if a weight is negative or not finite.

    Attributes:
        exact_trace: Never estimate the trace, since it has to match the sum of other results.
    """

    form: Form
    edges: Any
    weights: jax.Array
    grid: PhaseGrid
    exact_trace: bool = False

    def trace(self, cut: int) -> jax.Array:
        """Return Tr p(L)."""
        return self._read(_ExactTrace if self.exact_trace else _Trace, cut, ())

    def overlap(self, cut: int, columns: jax.Array) -> jax.Array:
        """Return Σ xᵀp(L)x over the real columns x."""
        return self._read(_Overlap, cut, (), [columns.astype(self.weights.dtype)])

    def cluster_overlap(self, cut: int, labels: jax.Array) -> jax.Array:
        """Return that sum over each cluster's uniform state. A negative label is in no cluster."""
        return self._read(_ClusterOverlap, cut, (), [], [labels.astype(int)])

    def diagonal(self, cut: int) -> jax.Array:
        """Return the diagonal of p(L)."""
        return self._read(_Diagonal, cut, (self.form.n_nodes,))

    def matrix(self, cut: int) -> jax.Array:
        """Return p(L)."""
        return self._read(_Matrix, cut, (self.form.n_nodes,) * 2)

    def traces(self, cuts: NDArray[np.int64]) -> jax.Array:
        """Return Tr p(L) for each of many cuts."""
        halves = [jnp.asarray(half) for half in np.divmod(cuts, _HALF)]
        return self._read(_Traces, 0, cuts.shape, [], halves)

    def _read(
        self,
        quantity: type[_Quantity],
        cut: int,
        shape: tuple[int, ...],
        inputs: Arrays = (),
        indices: Arrays = (),
    ) -> jax.Array:
        function = quantity(self.form, ReadingFilter(self.grid, cut), shape)
        return on_host(function, [self.weights, *inputs], [jnp.asarray(self.edges, int), *indices])


def as_real(weights: Any) -> jax.Array:
    """Return the weights in float64 if they have that type and JAX allows it, else in float32."""
    array = jnp.asarray(weights)
    return array.astype(jnp.promote_types(array.dtype, jnp.float32))


@dataclass(frozen=True)
class _Quantity:
    """A function for `on_host`. Its first input is the weights, and its first index the edges."""

    form: Form
    filter: ReadingFilter
    shape: tuple[int, ...]

    def value(self, inputs: Arrays, indices: Arrays) -> Floats:
        if (graph := self._graph(inputs[0], indices[0])) is None:
            return np.full(self.shape, np.nan)
        return self._value(graph, *inputs[1:], *indices[1:])

    def pull_back(self, inputs: Arrays, indices: Arrays, cotangent: Floats) -> Arrays:
        if (graph := self._graph(inputs[0], indices[0])) is None:
            return [np.full(each.shape, np.nan) for each in inputs]
        return self._pull_back(graph, cotangent, *inputs[1:], *indices[1:])

    def _graph(self, weights: Floats, edges: NDArray[np.integer]) -> ConcreteGraph | None:
        if not (np.isfinite(weights) & (weights >= 0)).all():
            return None
        return _remembered(self.form, edges.astype(np.int64).tobytes(), weights.tobytes())

    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        raise NotImplementedError

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        raise NotImplementedError


# All values and gradients at one set of weights then share one eigensolve.
@lru_cache(maxsize=1)
def _remembered(form: Form, edges: bytes, weights: bytes) -> ConcreteGraph:
    filtered.cache_clear()
    listed = EdgeList.of(np.frombuffer(edges, np.int64).reshape(-1, 2), **vars(form))
    return ConcreteGraph(listed, np.frombuffer(weights))


class _Trace(_Quantity):
    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        return filtered(graph, self.filter).trace()

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        return [cotangent * filtered(graph, self.filter).trace_gradient()]


class _ExactTrace(_Quantity):
    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        return lowest_spectrum(graph, self.filter).trace()

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        return [cotangent * lowest_spectrum(graph, self.filter).trace_gradient()]


class _Overlap(_Quantity):
    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        (columns,) = operands
        return np.vdot(columns, filtered(graph, self.filter).apply(columns))

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        (columns,), matrix = operands, filtered(graph, self.filter)
        return [cotangent * matrix.form_gradient(columns), 2 * cotangent * matrix.apply(columns)]


class _ClusterOverlap(_Overlap):
    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        return super()._value(graph, _indicator(*operands))

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        return [cotangent * filtered(graph, self.filter).form_gradient(_indicator(*operands))]


class _Diagonal(_Quantity):
    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        spectrum = lowest_spectrum(graph, self.filter)
        return spectrum.vectors**2 @ spectrum.chances

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        spectrum = lowest_spectrum(graph, self.filter)
        return [spectrum.gradient(cotangent[:, None] * spectrum.vectors)]


class _Matrix(_Quantity):
    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        spectrum = whole_spectrum(graph, self.filter)
        return (spectrum.vectors * spectrum.chances) @ spectrum.vectors.T

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        spectrum = whole_spectrum(graph, self.filter)
        return [spectrum.gradient((cotangent + cotangent.T) / 2 @ spectrum.vectors)]


class _Traces(_Quantity):
    def _value(self, graph: ConcreteGraph, *operands: Any) -> Any:
        values = whole_spectrum(graph, self.filter).values
        return sum(self._chances(part, *operands).sum(axis=0) for part in self._slices(values))

    def _pull_back(self, graph: ConcreteGraph, cotangent: Floats, *operands: Any) -> Arrays:
        spectrum = whole_spectrum(graph, self.filter)
        slopes = [
            slopes_of(lambda at: self._chances(at, *operands) @ cotangent, part, self.filter.grid)
            for part in self._slices(spectrum.values)
        ]
        return [spectrum.values_gradient(np.concatenate(slopes))]

    def _chances(self, values: Floats, *halves: NDArray[np.integer]) -> Floats:
        return self.filter.grid.below(values, halves[0].astype(np.int64) * _HALF + halves[1])

    def _slices(self, values: Floats) -> list[Floats]:
        """Each eigenvalue costs a chance for every cut."""
        count = 1 + len(values) * self.shape[0] // MOST_CHANCES
        return np.array_split(values, min(count, len(values)))


def _indicator(labels: NDArray[np.integer]) -> Floats:
    """Return the paper's X."""
    members = np.flatnonzero(labels >= 0)
    _, clusters, sizes = np.unique(labels[members], return_inverse=True, return_counts=True)
    columns = np.zeros((len(labels), max(len(sizes), 1)))
    columns[members, clusters] = sizes[clusters] ** -0.5
    return columns
