"""What is to be costed: a graph, a precision and a search, from arguments or from a fit."""

from __future__ import annotations

from dataclasses import dataclass
from math import log2
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qspec._checks import one_of, refusal, whole_number
from qspec._limits import MAX_PHASE_QUBITS, MAX_POINTS
from qspec.circuits import (
    FIXED_POINT_FAILURE,
    FLAT,
    Amplification,
    FixedPointAmplification,
    PhaseGrid,
    PhaseScale,
    Window,
    grid_from,
    grover_success,
)
from qspec.graph import Laplacian

# The paper's threshold lies at this reading of its register.
PLANNED_READINGS = 4


@dataclass(frozen=True)
class Graph:
    """A graph, or only its size.

    Attributes:
        regularized: Whether τ is above 0.
        laplacian: The graph itself, if it is known.
    """

    n_nodes: int
    n_edges: int
    max_degree: int
    normalized: bool
    regularized: bool = False
    laplacian: Laplacian | None = None

    @property
    def n_qubits(self) -> int:
        return (self.n_nodes - 1).bit_length()

    @classmethod
    def of(cls, laplacian: Laplacian) -> Graph:
        n_nodes = whole_number("The graph's number of nodes", laplacian.n_nodes, 2, MAX_POINTS)
        ends = np.concatenate(sparse.triu(laplacian.matrix, k=1).nonzero())
        max_degree, form = int(np.bincount(ends, minlength=1).max()), laplacian.normalization
        regularized = form is not None and form.tau > 0
        return cls(n_nodes, len(ends) // 2, max_degree, form is not None, regularized, laplacian)

    @classmethod
    def given(cls, graph: Any, n_nodes: int | None, degree: int | None, form: str) -> Graph:
        """Return the graph that the arguments of `estimate` describe."""
        if (graph is None, graph is None) != (n_nodes is not None, degree is not None):
            raise ValueError("Pass either a graph, or both n_nodes and degree.")
        one_of("laplacian", form, ("auto", "unnormalized", "normalized"))
        normalized = form == "normalized"
        if graph is None:
            n_nodes = whole_number("n_nodes", n_nodes, 2, MAX_POINTS)
            degree = whole_number("degree", degree, 1, n_nodes - 1)
            return cls(n_nodes, n_nodes * degree // 2, degree, normalized)
        if not isinstance(graph, Laplacian):
            return cls.of(Laplacian.from_affinity(graph, normalized=normalized))
        if form != "auto" and graph.normalized != normalized:
            graph = Laplacian.from_affinity(graph.affinity(), normalized=normalized)
        return cls.of(graph)


@dataclass(frozen=True)
class Search:
    """The amplification of one circuit.

    Attributes:
        iterations: The number of Grover steps.
        success: The chance of a marked reading after them.
        fixed_point: Whether their phases differ from π.
        assumed: Whether `success` was not measured on this very circuit.
    """

    iterations: int
    success: float
    fixed_point: bool
    assumed: bool = True

    @classmethod
    def planned(cls, amplification: str | None, weight: float) -> Search:
        """Return the search that starts from a marked weight."""
        one_of("amplification", amplification, ("grover", "fixed_point", None))
        if amplification == "fixed_point":
            iterations = FixedPointAmplification.iterations_for(weight)
            return cls(iterations, max(weight, 1 - FIXED_POINT_FAILURE), True)
        iterations = Amplification.iterations_for(weight) if amplification else 0
        return cls(iterations, grover_success(weight, iterations), False)


def resolving(threshold: float, n_qubits: int, window: Window, scale: PhaseScale) -> PhaseGrid:
    """Return a grid as sharp as the paper's, which has four readings below the threshold.

    A threshold above the paper's takes no qubit away, since the tails of all 2ⁿ eigenvalues must
    still be kept below it.
    """
    if not 0 < threshold <= 1:
        raise refusal("threshold", "above 0 and at most 1", threshold)
    lowest = min(threshold, papers_threshold(n_qubits))
    last = lowest * (1 - 1 / PLANNED_READINGS), lowest
    reading = _reading_like(last, PLANNED_READINGS, window, scale)
    if reading < 2 ** -(MAX_PHASE_QUBITS + 0.5):
        raise ValueError(
            f"threshold={threshold:g} takes more than {MAX_PHASE_QUBITS} phase qubits, which is "
            'the limit. Raise it, or pass evolution="walk", which takes about half as many.'
        )
    return grid_from(round(-log2(reading)), {"window": window, "scale": scale})


def papers_threshold(n_qubits: int) -> float:
    """Return the paper's rule of thumb for a graph of up to 2ⁿ nodes."""
    return 2.0 ** -(n_qubits + 1)


def on_scale(grid: PhaseGrid, threshold: float, scale: PhaseScale) -> PhaseGrid:
    """Return the grid on which another evolution filters the spectrum about as sharply."""
    if scale == grid.scale:
        return grid
    n_readings = grid.n_readings(threshold)
    last = grid.values([n_readings - 1, n_readings])
    reading = _reading_like(last, n_readings, grid.window, scale)
    # A walk has no phases for values past the top of its scale, where any width serves.
    width = round(-log2(reading)) if reading > 0 else 1
    width = min(max(width, 1), MAX_PHASE_QUBITS)
    return grid_from(width, {"window": grid.window, "scale": scale})


def _reading_like(last: ArrayLike, n_readings: int, window: Window, scale: PhaseScale) -> float:
    """Return the phase that one reading spans on a scale, for a filter as sharp as a given one.

    The flat window keeps its number of readings below the threshold. A taper keeps the width of its
    edge, which is set by `last`: the range of eigenvalues in the last of those readings.
    """
    low, high = scale.phases(last)
    return float(high / n_readings if window == FLAT else high - low)
