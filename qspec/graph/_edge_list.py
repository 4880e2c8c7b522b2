"""The edges of a graph apart from their weights, which may then be trained."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from qspec._arrays import Floats
from qspec._checks import whole_number


@dataclass(frozen=True)
class EdgeList:
    """All that fixes a Laplacian but its weights. Two with the same content are equal.

    Attributes:
        edges: The two nodes of each edge as they were given, a row per weight.
    """

    edges: NDArray[np.int64] = field(compare=False, repr=False)
    n_nodes: int
    normalized: bool
    regularization: float
    digest: str

    @classmethod
    def of(
        cls, edges: ArrayLike, n_nodes: int | None, normalized: bool, regularization: float
    ) -> EdgeList:
        """Check a user's edges, and keep a copy of them."""
        try:
            given = np.asarray(edges)
        except TypeError:
            raise TypeError(
                "edges must be known before the circuit runs; only weights may be traced. Keep "
                "them out of the arguments of jax.jit and jax.vmap, as a NumPy array."
            ) from None
        given = given.reshape(0, 2) if given.shape == (0,) else given
        if given.ndim != 2 or given.shape[1] != 2:
            raise ValueError(f"edges must have two nodes in each row; got the shape {given.shape}.")
        numeric = given.dtype.kind in "iuf" and np.isfinite(given).all()
        if not numeric or not np.all((given >= 0) & (np.rint(given) == given)):
            raise ValueError("edges must name nodes by whole numbers from 0 up.")
        highest = given.max(initial=0)
        n_nodes = whole_number("n_nodes", int(highest) + 1 if n_nodes is None else n_nodes)
        if highest >= n_nodes:
            raise ValueError(
                f"edges name the node {highest:.0f}, but n_nodes={n_nodes} ends at {n_nodes - 1}."
            )
        own = given.astype("<i8", order="C")
        own.flags.writeable = False
        digest = hashlib.sha256(own.tobytes()).hexdigest()[:32]
        return cls(own, n_nodes, bool(normalized), float(regularization), digest)

    @cached_property
    def pairs(self) -> NDArray[np.int64]:
        """The distinct pairs of different nodes that are joined, in order, the lower node first."""
        ends = np.sort(self.edges, axis=1)
        return np.unique(ends[ends[:, 0] < ends[:, 1]], axis=0)

    def checked(self, weights: Any) -> Any:
        """Return a user's weights as an array, in their own framework."""
        from pennylane import math

        if isinstance(weights, list | tuple) and math.get_deep_interface(weights) != "numpy":
            weights = math.stack(weights)
        if math.get_interface(weights) == "numpy":
            weights = np.array(weights)
        if (shape := tuple(math.shape(weights))) != (len(self.edges),):
            raise ValueError(
                f"Pass one weight for each of the {len(self.edges)} edges; got the shape {shape}. "
                "For a batch of graphs, use jax.vmap."
            )
        if not math.get_dtype_name(weights).startswith(("float", "bfloat", "int", "uint", "bool")):
            raise ValueError(f"weights must be real numbers; got {math.get_dtype_name(weights)}.")
        if not is_traced(weights):
            values = checked_values(weights)
            return values if isinstance(weights, np.ndarray) and not is_tensor(weights) else weights
        return weights

    def affinity(self, weights: Floats) -> sparse.csr_array:
        """Return W. Repeats of an edge add up, and loops and zeros are left out."""
        kept = (self.edges[:, 0] != self.edges[:, 1]) & (weights > 0)
        # L has no unit, and dividing first keeps the sums finite.
        values = weights[kept] / weights[kept].max(initial=np.finfo(float).tiny)
        one_way = sparse.csr_array((values, tuple(self.edges[kept].T)), (self.n_nodes,) * 2)
        return sparse.csr_array(one_way + one_way.T)


def is_traced(weights: Any) -> bool:
    """Return whether reading the values would fail, or would cut a gradient off."""
    from pennylane import math

    # PennyLane's own tensor only says that it may be trained. It is wrapped when it is.
    return not isinstance(weights, np.ndarray) and bool(math.requires_grad(weights))


def is_tensor(weights: Any) -> bool:
    """Return whether gates have to be functions of the weights, and not just of their values."""
    from pennylane import math

    return bool(math.requires_grad(weights))


def checked_values(weights: Any) -> Floats:
    """Return weights that are not traced, in double precision."""
    # PyTorch cannot be asked for a copy, as np.array would.
    values = np.asarray(weights).astype(float)
    if (bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))).size:
        raise ValueError(
            f"weights must be finite and not negative; edge {bad[0]} has {values[bad[0]]}. "
            "To train them freely, pass the exponential or the softplus of your parameters."
        )
    return values
