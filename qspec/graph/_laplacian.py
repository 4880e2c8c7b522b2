"""The scaled graph Laplacian, and its padding to a whole number of qubits."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scipy import sparse

from qspec.graph._affinity import check_affinity

# Far from both ends of the phase circle, and read exactly by any phase register.
PADDING_EIGENVALUE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Laplacian:
    """The paper's L: a graph Laplacian scaled so that every eigenvalue lies in [0, 1).

    Build one with :meth:`from_affinity`.

    Attributes:
        matrix: The scaled N×N matrix, before padding.
    """

    matrix: sparse.csr_array

    @classmethod
    def from_affinity(cls, affinity: Any) -> Laplacian:
        """Return (D − W) / (2(Δ + w)) for a dense or sparse matrix W of edge weights.

        Δ is the largest degree and w the largest weight. No eigenvalue of D − W exceeds 2Δ, so
        none can wrap around the phase circle and read as zero. The diagonal of W is ignored.
        """
        return cls._from_weights(check_affinity(affinity))

    @classmethod
    def _from_weights(cls, weights: sparse.csr_array) -> Laplacian:
        """Scale weights that are already symmetric and positive, with an empty diagonal."""
        if weights.nnz == 0:
            return cls(sparse.csr_array(weights.shape))
        # Dividing first keeps the degrees finite whatever the unit of the weights.
        weights = sparse.csr_array(
            (weights.data / weights.data.max(), weights.indices, weights.indptr), weights.shape
        )
        degrees = weights.sum(axis=1)
        matrix = sparse.diags_array(degrees, format="csr") - weights
        matrix.data /= 2 * (degrees.max() + 1)
        return cls(matrix)

    @property
    def n_nodes(self) -> int:
        """The paper's N."""
        return int(self.matrix.shape[0])

    @property
    def n_qubits(self) -> int:
        """The paper's n: the width of a register that can name every node."""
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
    def _digest(self) -> str:
        matrix = self.matrix.sorted_indices()
        digest = hashlib.sha256(matrix.data.astype("<f8").tobytes())
        for index in (matrix.indices, matrix.indptr):
            digest.update(index.astype("<i8").tobytes())
        return digest.hexdigest()[:32]

    def __repr__(self) -> str:
        # PennyLane's operator hashes and the result cache both tell graphs apart by this text.
        return f"Laplacian(n_nodes={self.n_nodes}, digest={self._digest})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Laplacian:
        # It is immutable, and the simulators keep one spectrum per object.
        return self
