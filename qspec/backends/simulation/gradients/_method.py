"""Choosing how p(L) is computed: from all eigenpairs, from the lowest, or as a polynomial."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from pennylane.exceptions import DeviceError

from qspec._arrays import as_dense
from qspec._limits import most_pairs, require_memory
from qspec._warn import warn
from qspec.backends.simulation._closed_form import MAX_WHOLE_NODES
from qspec.backends.simulation.eigensolver import enough_eigenpairs, lowest_eigenpairs
from qspec.backends.simulation.gradients._filter import ReadingFilter
from qspec.backends.simulation.gradients._graph import ConcreteGraph
from qspec.backends.simulation.gradients._polynomial import PROBES, Polynomial, chebyshev_series
from qspec.backends.simulation.gradients._spectrum import Spectrum

# Up to here the whole spectrum takes a fraction of a second.
_SMALL_NODES = 1024
# An eigenvector that is passed with a smaller chance is left out.
_NEGLIGIBLE_CHANCE = 1e-9
# No taper leaks that much over so many readings.
_FARTHEST = 256
# So many eigenpairs are always worth their exactness. More are, where a polynomial would be long.
_FEW_PAIRS = 100
_DEGREES_PER_PAIR = 3
# A whole spectrum's gradient holds about so many N×N arrays at once.
_ARRAYS = 9


@lru_cache(maxsize=4)
def filtered(graph: ConcreteGraph, filter_: ReadingFilter) -> Spectrum | Polynomial:
    """Return p(L) in the cheapest form that is exact, or else as a polynomial."""
    if _is_taken_whole(graph, filter_):
        return whole_spectrum(graph, filter_)
    reach = _reach(graph, filter_)
    # The end of the interval is fixed, so that the polynomial does not move with the weights.
    top = 0.5 if graph.edge_list.normalized else 1.0
    series = chebyshev_series(filter_, top)
    if series is None:
        return lowest_spectrum(graph, filter_)
    few = max(_FEW_PAIRS, len(series.coefficients) / _DEGREES_PER_PAIR)
    if reach < 1 and _count_below(graph, filter_, reach, top) <= few:
        return lowest_spectrum(graph, filter_)
    if graph.n_nodes <= MAX_WHOLE_NODES:
        return whole_spectrum(graph, filter_)
    warn(
        "The filter passes too many eigenvectors to find them all, so the chance of a marked "
        f"reading is estimated from {PROBES} random vectors. For an exact value and gradient, "
        "lower the threshold and add phase qubits."
    )
    return Polynomial(graph, series)


def lowest_spectrum(graph: ConcreteGraph, filter_: ReadingFilter) -> Spectrum:
    """Return p(L) from the eigenpairs that the filter passes."""
    if _is_taken_whole(graph, filter_):
        return whole_spectrum(graph, filter_)
    laplacian, reach, most = graph.laplacian, _reach(graph, filter_), most_pairs(graph.n_nodes)
    is_small = graph.n_nodes <= MAX_WHOLE_NODES
    limit = 2 * _FEW_PAIRS if is_small else most
    if reach < 1 and (pairs := enough_eigenpairs(laplacian, lambda had: had.floor >= reach, limit)):
        count = int(np.searchsorted(pairs.values, reach))
        pairs = lowest_eigenpairs(laplacian, count)
        vectors = np.ascontiguousarray(as_dense(pairs.vectors[:, :count]))
        return Spectrum(graph, filter_, pairs.values[:count], vectors)
    if is_small:
        return whole_spectrum(graph, filter_)
    raise DeviceError(
        f"This gradient needs more than {most:,} eigenpairs, the most that qspec.spectral computes "
        f"for {graph.n_nodes:,} nodes. Lower the threshold and add phase qubits, so that fewer "
        "eigenvalues pass. Or differentiate qp.expval on a register of at most 12 phase qubits, "
        "which needs no eigenpair."
    )


def whole_spectrum(graph: ConcreteGraph, filter_: ReadingFilter) -> Spectrum:
    """Return p(L) from all eigenpairs."""
    require_memory(
        8 * _ARRAYS * graph.n_nodes**2,
        f"Differentiating through the whole spectrum of {graph.n_nodes:,} nodes",
        'With window="smooth" and an edge list, expectation values need no N×N array.',
    )
    pairs = lowest_eigenpairs(graph.laplacian, graph.n_nodes)
    return Spectrum(graph, filter_, pairs.values, as_dense(pairs.vectors))


def _is_taken_whole(graph: ConcreteGraph, filter_: ReadingFilter) -> bool:
    # The flat window leaks to every eigenvalue, with a slope that grows as 2ᵗ.
    return not filter_.grid.order or graph.n_nodes <= _SMALL_NODES or graph.is_dense


def _reach(graph: ConcreteGraph, filter_: ReadingFilter) -> float:
    """Return the value above which the filter passes next to nothing; 1 if there is none."""
    grid, highest = filter_.grid, graph.laplacian.eigenvalue_bound
    for cut in range(filter_.cut, min(filter_.cut + _FARTHEST, grid.size)):
        value = float(grid.edges(cut))
        if grid.leak(value, highest, [filter_.cut])[0] <= _NEGLIGIBLE_CHANCE:
            return value
    return 1.0


def _count_below(graph: ConcreteGraph, filter_: ReadingFilter, value: float, top: float) -> float:
    """Estimate how many eigenvalues lie below the value."""
    series = chebyshev_series(ReadingFilter(filter_.grid, int(filter_.grid.cuts(value))), top)
    return Polynomial(graph, series).rough_trace() if series else 0.0
