"""The exact evolution and its gates: the one place outside simulation that may diagonalise."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, NoReturn
from weakref import WeakValueDictionary

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike, NDArray
from pennylane.operation import Operator
from scipy.linalg import schur

from qspec.circuits._block import Block, Wires
from qspec.circuits.evolutions._trainable import Terms, shift_node, shift_pair
from qspec.graph import PADDING_EIGENVALUE, EdgeLaplacian, Laplacian, is_traced

# Every Grover step repeats the same powers, so the gates of a circuit share their matrices.
_IN_USE: WeakValueDictionary[Hashable, NDArray[np.complex128]] = WeakValueDictionary()

# With L in [0, 1), this many terms give e^{2πiL / 2^halvings} to the last bit.
_HALVINGS, _TAYLOR_TERMS = 4, 13

_FIRST_ORDER = (
    "Gate by gate, ExactEvolution has first derivatives only. For higher ones, use "
    'default.qubit with diff_method="backprop", or TrotterEvolution with "parameter-shift".'
)


@dataclass(frozen=True)
class ExactEvolution:
    """e^{2πiL} as one dense matrix, from the eigenvectors of the Laplacian L. For simulators."""

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Wires
    ) -> list[Operator]:
        """Return the power of U as one controlled matrix."""
        if isinstance(laplacian, EdgeLaplacian) and laplacian.trainable:
            return [ExactPower(laplacian, power, [control, *wires])]
        key, on = (laplacian.identity, power), [control, *wires]
        if (matrix := _IN_USE.get(key)) is not None:
            return [ControlledMatrix(matrix, on)]
        values, vectors = _diagonalize(laplacian)
        unitary = (vectors * np.exp(2j * np.pi * (values * power % 1))) @ vectors.T
        gate = ControlledMatrix.of(unitary, on)
        _IN_USE[key] = gate.data[0]
        return [gate]

    def encoded_laplacian(self, laplacian: Laplacian) -> Laplacian:
        """Return the Laplacian itself, since U has no error."""
        return laplacian


EXACT = ExactEvolution()


def split_unitary(matrix: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """Return the angles and the basis of a dense gate, from which it is compiled."""
    triangle, basis = schur(np.asarray(matrix), output="complex")
    return np.angle(triangle.diagonal()), basis


@lru_cache(maxsize=1)
def _diagonalize(laplacian: Laplacian) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.linalg.eigh(laplacian.padded().toarray())


class ControlledMatrix(qp.QubitUnitary):
    """A matrix that acts when the first wire is 1, and is never trained.

    To a device it is a plain `QubitUnitary`, because lightning cannot differentiate past a
    `ControlledQubitUnitary`.
    """

    # Under jax.jit, PennyLane takes every matrix for a trainable one, and would decompose it in
    # search of gates with these two marks. No derivative is asked of it later, since it has none.
    has_generator = True
    grad_method = "F"

    def __init__(self, U: Any, wires: Wires) -> None:
        super().__init__(U, wires)
        self._name = "QubitUnitary"

    @classmethod
    def of(cls, block: Any, wires: Wires) -> ControlledMatrix:
        return cls(_controlled(block), wires)

    def adjoint(self) -> Operator:
        return ControlledMatrix(qp.math.conj(qp.math.transpose(self.data[0])), self.wires)

    @staticmethod
    def compute_decomposition(U: Any, wires: Wires) -> list[Operator]:
        half = len(U) // 2
        return [qp.ControlledQubitUnitary(U[half:, half:], wires=wires)]


def _matrix_resources(num_wires: int) -> dict[Any, int]:
    with qp.QueuingManager.stop_recording():
        like = qp.ControlledQubitUnitary(np.eye(2 ** (num_wires - 1)), wires=range(num_wires))
    return {qp.resource_rep(type(like), **like.resource_params): 1}


@qp.register_resources(_matrix_resources)
def _as_controlled_unitary(U: Any, wires: Wires, **_: Any) -> None:
    ControlledMatrix.compute_decomposition(U, wires)


qp.add_decomps(ControlledMatrix, _as_controlled_unitary)


class ExactPower(Block):
    """A controlled power of e^{2πiL}, as a function of the edge weights.

    Backpropagation uses its matrix, and the other methods its gates. Neither differentiates an
    eigenvector, so both hold where eigenvalues repeat.
    """

    short_name = "U"

    def __init__(self, laplacian: EdgeLaplacian, power: int, wires: Wires) -> None:
        super().__init__(wires, laplacian=laplacian, power=power)

    @staticmethod
    def compute_matrix(weights: Any, laplacian: EdgeLaplacian, power: int) -> Any:
        step = _padded(laplacian) * (2j * np.pi / 2**_HALVINGS)
        unitary = identity = qp.math.convert_like(np.eye(len(step), dtype=complex), step)
        for term in range(_TAYLOR_TERMS, 0, -1):
            unitary = identity + qp.math.dot(step, unitary) / term
        root = unitary
        for bit in f"{power << _HALVINGS:b}"[1:]:
            unitary = qp.math.dot(unitary, unitary)
            unitary = qp.math.dot(unitary, root) if int(bit) else unitary
        return _controlled(unitary)

    def gates(self) -> list[Operator]:
        """Return √U·e^{iG}·√U, where G is 0 but carries the whole derivative.

        G is real and symmetric, so it is a sum of one projector for each node and each pair.
        """
        laplacian, power = self.hyperparameters["laplacian"], self.hyperparameters["power"]
        control, *wires = self.wires
        fixed, change = _split_off_change(_padded(laplacian))
        values, vectors = qp.math.linalg.eigh(fixed)
        root = qp.math.dot(vectors * qp.math.exp(1j * np.pi * (values * power % 2)), vectors.T)
        # The formula of Daleckii and Krein, taken symmetrically about half the time.
        slopes = 2 * np.pi * power * qp.math.sinc(power * (values[:, None] - values))
        rotated = slopes * qp.math.dot(qp.math.dot(vectors.T, change), vectors)
        generator = qp.math.dot(qp.math.dot(vectors, rotated), vectors.T)
        nodes = range(laplacian.n_nodes)
        by_node, by_pair = qp.math.sum(generator, axis=1), -2 * generator
        gates = [shift_node(node, by_node[node], control, wires) for node in nodes]
        for pair in combinations(nodes, 2):
            gates += shift_pair(pair, by_pair[pair], control, wires)
        return [
            ControlledMatrix.of(root, self.wires),
            *gates,
            ControlledMatrix.of(root, self.wires),
        ]


def _padded(laplacian: EdgeLaplacian) -> Any:
    matrix = Terms.of(laplacian).matrix(laplacian.n_nodes)
    spare = PADDING_EIGENVALUE * np.eye(laplacian.n_padding)
    return _beside(matrix, qp.math.cast_like(qp.math.convert_like(spare, matrix), matrix))


def _controlled(block: Any) -> Any:
    return _beside(qp.math.convert_like(np.eye(len(block), dtype=complex), block), block)


def _beside(first: Any, second: Any) -> Any:
    return qp.math.block_diag([first, second]) if len(second) else first


def _split_off_change(matrix: Any) -> tuple[Any, Any]:
    """Return the matrix as a constant, and a zero that has its first derivative and no other."""
    interface = qp.math.get_interface(matrix)
    if interface == "jax":
        return _split_in_jax(matrix)
    if interface == "torch":
        return _split_in_torch(matrix)
    # Autograd wraps a value once for each order of derivative.
    if is_traced(getattr(matrix, "_value", 0.0)):
        raise NotImplementedError(_FIRST_ORDER)
    # A copy, since a PennyLane tensor that is only detached still counts as trainable.
    fixed = np.array(qp.math.toarray(matrix))
    return fixed, matrix - fixed


def _split_in_torch(matrix: Any) -> tuple[Any, Any]:
    import torch

    def refuse(gradient: Any) -> None:
        # The backward pass is itself recorded only if a higher derivative is to follow.
        if torch.is_grad_enabled():
            raise NotImplementedError(_FIRST_ORDER)

    # PyTorch does not mix precisions in a product, and the other gates are in double.
    fixed = matrix.detach().double()
    change = matrix - fixed
    if change.requires_grad:
        change.register_hook(refuse)
    return fixed, change


def _split_in_jax(matrix: Any) -> tuple[Any, Any]:
    import jax

    @jax.custom_jvp
    def once(array: Any) -> Any:
        return array

    @once.defjvp
    def refuse(primals: Any, tangents: Any) -> NoReturn:
        raise NotImplementedError(_FIRST_ORDER)

    @jax.custom_jvp
    def change(array: Any) -> Any:
        return 0 * array

    change.defjvp(lambda primals, tangents: (0 * once(*primals), *tangents))
    return jax.lax.stop_gradient(matrix), change(matrix)
