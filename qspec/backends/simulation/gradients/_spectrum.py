"""p(L) from eigenpairs: all of them, or the lowest few where p vanishes on the rest.

Gradients follow the Daleckii-Krein formula, in which no eigenvector is differentiated, so they stay
finite where eigenvalues repeat.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspec._arrays import Floats
from qspec._errors import ConvergenceError
from qspec.backends.simulation.eigensolver import approximate_inverse
from qspec.backends.simulation.gradients._filter import ReadingFilter
from qspec.backends.simulation.gradients._graph import ConcreteGraph

# The residual at which the linear solves stop, as a share of the largest right-hand side.
_RESIDUAL = 1e-7
_MAX_ITERATIONS = 5_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """p(L) = V p(Λ) Vᵀ, for the eigenvectors V that are the columns of `vectors`."""

    graph: ConcreteGraph
    filter: ReadingFilter
    values: Floats
    vectors: Floats

    @cached_property
    def chances(self) -> Floats:
        return self.filter.chances(self.values)

    def apply(self, columns: Floats) -> Floats:
        """Return p(L) times the columns."""
        return self.vectors @ (self.chances[:, None] * (self.vectors.T @ columns))

    def form_gradient(self, columns: Floats) -> Floats:
        """Return the gradient of Σ xᵀp(L)x over the columns x, by the weights."""
        return self.gradient(columns @ (columns.T @ self.vectors))

    def trace(self) -> float:
        """Return Tr p(L)."""
        return float(self.chances.sum())

    def trace_gradient(self) -> Floats:
        """Return the gradient of Tr p(L) by the weights."""
        return self.values_gradient(self.filter.slopes(self.values))

    def values_gradient(self, slopes: Floats) -> Floats:
        """Return the gradient of Σ f(λ) by the weights, from f′ at each eigenvalue."""
        return self.graph.pull_back(self.graph.entries(self.vectors * slopes, self.vectors))

    def gradient(self, images: Floats) -> Floats:
        """Return the gradient of Tr(C p(L)) by the weights, from CV for a symmetric C."""
        vectors = self.vectors
        rotated = vectors.T @ images
        left = vectors @ (rotated * self._divided_differences)
        if len(self.values) < len(vectors):
            # Against an eigenvalue μ that was left out, the divided difference is p(λ) / (λ − μ).
            # The sum over all of those is a linear solve, and it counts in both orders.
            left -= 2 * self._solve((images - vectors @ rotated) * self.chances)
        return self.graph.pull_back(self.graph.entries(left, vectors))

    @cached_property
    def _divided_differences(self) -> Floats:
        return self.filter.divided_differences(self.values)

    def _solve(self, targets: Floats) -> Floats:
        """Apply (L − λ)⁻¹ to each eigenvalue's column, among the eigenvectors left out."""
        matrix, inverse = self.graph.laplacian.matrix, approximate_inverse(self.graph.laplacian)

        def outside(columns: Floats) -> Floats:
            return columns - self.vectors @ (self.vectors.T @ columns)

        return _conjugate_gradients(
            lambda columns, active: outside(matrix @ columns - columns * self.values[active]),
            lambda columns: outside(inverse(columns)),
            outside(targets),
        )


def _conjugate_gradients(
    multiply: Callable[[Floats, np.ndarray], Floats],
    precondition: Callable[[Floats], Floats],
    targets: Floats,
) -> Floats:
    """Solve one positive definite system for each column. `multiply` is told which are left."""

    def dots(ones: Floats, others: Floats) -> Floats:
        return np.einsum("ij,ij->j", ones, others)

    solutions, residuals, directions = np.zeros_like(targets), targets, np.zeros_like(targets)
    active, before = np.arange(targets.shape[1]), np.ones(targets.shape[1])
    enough = _RESIDUAL**2 * dots(targets, targets).max(initial=0)
    for _ in range(_MAX_ITERATIONS):
        left = dots(residuals, residuals) > enough
        if not left.any():
            return solutions
        if not left.all():
            active, before = active[left], before[left]
            residuals, directions = residuals[:, left], directions[:, left]
        steered = precondition(residuals)
        now = dots(residuals, steered)
        directions = steered + directions * (now / before)
        images = multiply(directions, active)
        lengths, before = now / dots(directions, images), now
        solutions[:, active] += directions * lengths
        residuals = residuals - images * lengths
    raise ConvergenceError(
        f"The gradient did not converge in {_MAX_ITERATIONS:,} iterations: eigenvalues that the "
        "filter passes lie too close to the next ones. Use fewer phase qubits."
    )
