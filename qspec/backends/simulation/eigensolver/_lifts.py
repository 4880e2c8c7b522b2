"""Functions of a Laplacian that lift its low end above all the rest, for Lanczos to work on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from qspec._threads import map_in_threads
from qspec.backends.simulation.eigensolver._multigrid import SHIFT, Multigrid
from qspec.backends.simulation.eigensolver._problem import Problem
from qspec.backends.simulation.eigensolver._slabs import with_entries

_RULE_SIZES = (20, 30, 45, 70, 100, 150)

# How far the lowest eigenvalue is lifted. More takes more products, and less leaves more to
# orthogonalisation. Products in blocks are the cheaper ones.
_GAIN, _GAIN_IN_BLOCKS = 50.0, 500.0


@dataclass(frozen=True)
class Inverse:
    """L's pseudo-inverse, from a factorisation."""

    problem: Problem
    factors: Multigrid

    @property
    def cost(self) -> int:
        """About how many multiplications one image takes."""
        return 30 * int(self.problem.matrix.nnz)

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Return the image of each row."""
        images = self.problem.precondition(self.factors, rows)
        self.problem.deflate(images)
        return images

    def preimage(self, heights: np.ndarray) -> np.ndarray:
        """Return the eigenvalue that it takes to each height."""
        return 1 / np.maximum(heights, 1) - SHIFT


@dataclass(frozen=True)
class ChebyshevFilter:
    """A Chebyshev polynomial p(L) that falls steadily to 1 at the `knee`, and stays below that.

    Attributes:
        problem: L's components and null space, with twice the polynomial's argument as its matrix.
        top: About the highest eigenvalue. The degree is odd, so a higher one only gives p < −1.
        in_blocks: Whether one product serves a whole block, or each thread takes its own vectors.
    """

    problem: Problem
    knee: float
    top: float
    degree: int
    in_blocks: bool

    @classmethod
    def lifting(cls, problem: Problem, count: int, in_blocks: bool) -> ChebyshevFilter:
        """Return one whose knee probably lies above the lowest `count` eigenvalues."""
        matrix = problem.matrix
        for nodes, shares in _gauss_rules(_with_entries(problem, matrix.data)):
            # The eigenvalues below one node of a rule outnumber the shares of those before it.
            enough = np.searchsorted(np.cumsum(shares), count / matrix.shape[0]) + 1
            top = 1.02 * nodes[-1]
            knee = min(nodes[min(enough, len(nodes) - 1)], 0.9 * top)
            lowest = nodes[0] if problem.ground else 0.0
            rate = np.arccosh(1 + 2 * max(knee - lowest, 1e-6 * top) / (top - knee))
            degree = (
                min(int(np.arccosh(_GAIN_IN_BLOCKS if in_blocks else _GAIN) / rate), len(nodes)) | 1
            )
            # A rule shows no finer detail than a polynomial of about its own degree.
            if 2 * degree <= len(nodes):
                break

        doubled = matrix.data * (-4 / (top - knee))
        rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
        doubled[rows == matrix.indices] += 2 * (top + knee) / (top - knee)
        return cls(_with_entries(problem, doubled), float(knee), float(top), degree, in_blocks)

    @property
    def cost(self) -> int:
        """About how many multiplications one image takes."""
        return self.degree * int(self.problem.matrix.nnz)

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Return the image of each row."""
        if not self.in_blocks:
            return np.array(map_in_threads(self._times_vector, list(rows)))
        before = np.ascontiguousarray(rows.T)
        current = self.problem.slabs.times(before, lambda part, _: np.multiply(part, 0.5, out=part))
        for _ in range(self.degree - 1):
            before, current = current, self.problem.slabs.times(current, partial(_less, before))
        return np.ascontiguousarray(current.T)

    def preimage(self, heights: np.ndarray) -> np.ndarray:
        """Return the eigenvalue that p takes to each height, or the knee for one below 1."""
        arguments = np.cosh(np.arccosh(np.maximum(heights, 1)) / self.degree)
        return self.knee - (arguments - 1) * (self.top - self.knee) / 2

    def _times_vector(self, vector: np.ndarray) -> np.ndarray:
        before, current = vector, 0.5 * (self.problem.matrix @ vector)
        for _ in range(self.degree - 1):
            before, current = current, self.problem.matrix @ current - before
        return current


Lift = Inverse | ChebyshevFilter


def _less(whole: np.ndarray, part: np.ndarray, rows: slice) -> None:
    part -= whole[rows]


def _with_entries(problem: Problem, entries: np.ndarray) -> Problem:
    return replace(problem, matrix=with_entries(problem.matrix, entries.astype(np.float32)))


def _gauss_rules(problem: Problem) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield ever finer sketches of the spectrum: values, and the share that each stands for."""
    vector = np.random.default_rng(0).standard_normal(problem.matrix.shape[0], dtype=np.float32)
    problem.deflate(vector[None])
    vector /= np.linalg.norm(vector)
    before, diagonal, beside = vector, [], [0.0]
    for step in range(1, _RULE_SIZES[-1] + 1):
        image = problem.matrix @ vector - beside[-1] * before
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        is_exact = beside[-1] < 1e-4 * diagonal[0]
        if is_exact or step in _RULE_SIZES:
            nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside[1:-1])
            yield nodes, vectors[0] ** 2
        if is_exact:
            return
        before, vector = vector, image / beside[-1]
