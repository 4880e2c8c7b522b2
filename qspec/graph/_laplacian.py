"""The scaled graph Laplacian, and its padding to a whole number of qubits."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from qspec._arrays import Floats
from qspec._checks import refusal
from qspec._threads import map_over_edges
from qspec.graph._affinity import check_affinity
from qspec.graph._edge_list import EdgeList, checked_values, is_tensor, is_traced

# Far from both ends of the phase circle, and read exactly by any phase register.
PADDING_EIGENVALUE = 0.5


# I − SWS has eigenvalues up to 2. A quarter of it ends at ½, so the top of the spectrum is as far
# from the reading 0 as it can be, whichever way round the phase circle one goes.
NORMALIZED_SCALE = 0.25


@dataclass(frozen=True)
class Normalization:
    """What turns a normalised Laplacian back into its graph, in units of the largest weight.

    Attributes:
        masses: Each node's degree plus τ, which is S⁻². It is 1 where that sum is 0.
        tau: What was added to every degree.
        rounded: Whether the entries were rounded afterwards, so that the matrix is only near the
            one that the masses and τ describe. It is still positive semi-definite.
    """

    masses: Floats
    tau: float
    rounded: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Laplacian:
    """A graph as the blocks take it: its Laplacian matrix L, scaled to eigenvalues in [0, 1).

    Build one with `from_affinity` or `from_edges`. Two with the same entries are equal.

    Attributes:
        matrix: The scaled sparse matrix, with a row and a column for each node.

    Examples:
        >>> from qspec.graph import Laplacian
        >>> path = Laplacian.from_affinity([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        >>> (6 * path.matrix).toarray().tolist()
        [[1.0, -1.0, 0.0], [-1.0, 2.0, -1.0], [0.0, -1.0, 1.0]]
        >>> path.n_qubits, path.n_padding
        (2, 1)
    """

    matrix: sparse.csr_array
    normalization: Normalization | None = field(default=None, kw_only=True)

    @classmethod
    def from_affinity(
        cls, affinity: Any, *, normalized: bool = False, regularization: float = 0.0
    ) -> Laplacian:
        """Return the Laplacian of a dense or sparse matrix W of edge weights.

        The paper's form is (D − W) / (2(Δ + w)). D holds the degrees, Δ is the largest degree and
        w the largest weight. No eigenvalue of D − W exceeds 2Δ, so none can wrap around the phase
        circle and read as zero.

        The normalised form is (I − SWS) / 4 with S = (D + τ)^−½. Its eigenvalues lie in [0, ½],
        and a node without edges has the eigenvalue ¼.

        Args:
            affinity: The weight of the edge between each two nodes. The diagonal is ignored.
            normalized: Divide by the degrees, which suits real data. False is the paper's form.
            regularization: What the normalised form adds to each degree (τ), as a share of the mean
                degree. It raises the eigenvalues of small, thinly linked groups the most.
        """
        return cls.from_weights(check_affinity(affinity), normalized, regularization)

    @staticmethod
    def from_edges(
        edges: ArrayLike,
        weights: Any,
        n_nodes: int | None = None,
        *,
        normalized: bool = False,
        regularization: float = 0.0,
    ) -> Laplacian:
        """Return the Laplacian of an edge list, with weights that can be trained.

        The matrix is that of `from_affinity`. Every block that is given this Laplacian has
        the weights as its one parameter, so a QNode can be differentiated by them.

        Args:
            edges: The two nodes of each undirected edge, as an m×2 array of numbers from 0. The
                weights of an edge that comes twice, in either order, add up. Loops are ignored.
            weights: The weight of each edge, 0 or more. They may be traced by JAX, or be PennyLane
                tensors. Traced weights cannot be checked, so a negative one makes every result NaN.
            n_nodes: The number of nodes; by default, one more than the highest that is named.
            normalized: Divide by the degrees, which suits real data. False is the paper's form.
            regularization: What the normalised form adds to each degree, as a share of the mean.

        Examples:
            >>> 8 * Laplacian.from_edges([(0, 1), (1, 2)], [1.0, 2.0], n_nodes=3).matrix.diagonal()
            array([0.8, 2.4, 1.6])
        """
        _check_regularization(normalized, regularization)
        edge_list = EdgeList.of(edges, n_nodes, normalized, regularization)
        return EdgeLaplacian(edge_list, edge_list.checked(weights))

    @classmethod
    def from_weights(
        cls, weights: sparse.csr_array, normalized: bool = False, regularization: float = 0.0
    ) -> Laplacian:
        """Scale weights that are already symmetric and positive, with an empty diagonal."""
        _check_regularization(normalized, regularization)
        # Dividing first keeps the degrees finite whatever the unit of the weights.
        unit = weights.data.max(initial=0) or 1.0
        weights = sparse.csr_array(
            (weights.data / unit, weights.indices, weights.indptr), weights.shape
        )
        degrees = weights.sum(axis=1)
        if normalized:
            tau = float(regularization * degrees.mean())
            masses = np.where(degrees + tau > 0, degrees + tau, 1.0)
            _scale_edges(weights, masses**-0.5)
            matrix = sparse.eye_array(len(masses), format="csr") - weights
            matrix.data *= NORMALIZED_SCALE
            return cls(matrix, normalization=Normalization(masses, tau))
        if weights.nnz == 0:
            return cls(sparse.csr_array(weights.shape))
        matrix = sparse.diags_array(degrees, format="csr") - weights
        matrix.data /= 2 * (degrees.max() + 1)
        return cls(matrix)

    def affinity(self) -> sparse.csr_array:
        """Return W again, up to a factor in the paper's form."""
        weights = sparse.diags_array(self.matrix.diagonal(), format="csr") - self.matrix
        if self.normalization is not None:
            _scale_edges(weights, np.sqrt(self.normalization.masses / NORMALIZED_SCALE))
        return weights

    def affinity_from(self, nodes: NDArray[np.intp]) -> sparse.csr_array:
        """Return the rows of `affinity` for some nodes, without the work of the others."""
        weights = -self.matrix[nodes]
        starts = np.repeat(nodes, np.diff(weights.indptr))
        weights.data[weights.indices == starts] = 0
        if (form := self.normalization) is not None:
            ends = (
                np.sqrt(form.masses[end] / NORMALIZED_SCALE) for end in (starts, weights.indices)
            )
            weights.data *= np.multiply(*ends)
        weights.eliminate_zeros()
        return weights

    def with_null_vector(self) -> tuple[Laplacian, Floats | None]:
        """Return this Laplacian less τ, and a vector that it takes to 0; None for a constant."""
        if self.normalization is None:
            return self, None
        weights = self.affinity()
        weights.eliminate_zeros()
        if not weights.nnz:
            return Laplacian.from_weights(weights), None
        plain = Laplacian.from_weights(weights, normalized=True) if self.normalization.tau else self
        return plain, np.sqrt(weights.sum(axis=1))

    @cached_property
    def eigenvalue_bound(self) -> float:
        """A bound on the highest eigenvalue."""
        return 2 * float(self.matrix.diagonal().max())

    @property
    def normalized(self) -> bool:
        """Whether it has the degree-normalised form."""
        return self.normalization is not None

    @property
    def n_nodes(self) -> int:
        """The number of nodes (the paper's N)."""
        return int(self.matrix.shape[0])

    @property
    def n_qubits(self) -> int:
        """The width of a register that can name every node (the paper's n)."""
        return max(1, (self.n_nodes - 1).bit_length())

    @property
    def n_padding(self) -> int:
        """How many basis states of that register name no node."""
        return 2**self.n_qubits - self.n_nodes

    def padded(self) -> sparse.csr_array:
        """Return the 2ⁿ×2ⁿ matrix that the circuit encodes, with ½ on the spare basis states."""
        spare = PADDING_EIGENVALUE * sparse.eye_array(self.n_padding)
        return sparse.csr_array(sparse.block_diag([self.matrix, spare]))

    @cached_property
    def digest(self) -> str:
        matrix = self.matrix.sorted_indices()
        digest = hashlib.sha256(matrix.data.astype("<f8").tobytes())
        for index in (matrix.indices, matrix.indptr):
            digest.update(index.astype("<i8").tobytes())
        return digest.hexdigest()[:32]

    def __repr__(self) -> str:
        # PennyLane's operator hashes and the result cache both tell graphs apart by this text.
        return f"Laplacian(n_nodes={self.n_nodes}, digest={self.digest})"

    @cached_property
    def identity(self) -> Identity:
        """A key for what is kept on this very object, and not on others that equal it."""
        return Identity()

    def __eq__(self, other: object) -> bool:
        if self is other or not isinstance(other, Laplacian) or type(other) is not type(self):
            return self is other
        return hash(self) == hash(other) and self._equals(other)

    def __hash__(self) -> int:
        return hash((self.n_nodes, self.normalized))

    def _equals(self, other: Any) -> bool:
        if self.matrix.nnz != other.matrix.nnz or self.digest != other.digest:
            return False
        form = self.normalization
        return form is None or np.array_equal(form.masses, other.normalization.masses)

    def __deepcopy__(self, memo: dict[int, Any]) -> Laplacian:
        # It is immutable, and the simulators keep one spectrum per object.
        return self


class Identity:
    """Equal only to itself, and fit for a weak reference."""


class EdgeLaplacian(Laplacian):
    """A Laplacian that is a function of its weights. Its matrix is built when it is asked for."""

    edge_list: EdgeList
    weights: Any

    def __init__(self, edge_list: EdgeList, weights: Any) -> None:
        vars(self).update(edge_list=edge_list, weights=weights)

    @property
    def traced(self) -> bool:
        """Whether the weights are being traced, so that there is no matrix."""
        return is_traced(self.weights)

    @property
    def trainable(self) -> bool:
        """Whether the weights are traced, or marked for training."""
        return is_tensor(self.weights)

    @cached_property
    def _fixed(self) -> Laplacian:
        if self.traced:
            raise TypeError(
                "This needs the values of the edge weights, but they are being traced. Gradients "
                "by edge weights work with ExactEvolution on default.qubit, lightning.qubit and "
                "qspec.spectral, and with TrotterEvolution on any device that runs gates."
            )
        form = self.edge_list
        weights = form.affinity(checked_values(self.weights))
        return Laplacian.from_weights(weights, form.normalized, form.regularization)

    @property
    def matrix(self) -> sparse.csr_array:
        return self._fixed.matrix

    @property
    def normalization(self) -> Normalization | None:
        return self._fixed.normalization

    @property
    def normalized(self) -> bool:
        return self.edge_list.normalized

    @property
    def n_nodes(self) -> int:
        return self.edge_list.n_nodes

    @cached_property
    def digest(self) -> str:
        if self.traced:
            return f"traced-{self.edge_list.digest[:8]}-{id(self.weights):x}"
        content = repr(self.edge_list).encode() + np.asarray(self.weights, "<f8").tobytes()
        return hashlib.sha256(content).hexdigest()[:32]

    def _equals(self, other: Any) -> bool:
        return self.edge_list == other.edge_list and self.digest == other.digest


def _check_regularization(normalized: bool, regularization: float) -> None:
    if not 0 <= regularization < np.inf or (regularization and not normalized):
        raise refusal("regularization", "0, or above 0 with normalized=True", regularization)


def _scale_edges(matrix: sparse.csr_array, values: Floats) -> None:
    """Multiply each stored entry by the values at its row and at its column, in place."""
    map_over_edges(lambda i, j, run: np.multiply(run, values[i] * values[j], out=run), matrix)
