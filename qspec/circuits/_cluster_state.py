"""The state of one cluster, which is a column of X at unit length."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray


def checked_amplitudes(
    amplitudes: ArrayLike, n_nodes: int, signed: bool = False
) -> NDArray[np.float64]:
    """Return the nodes' amplitudes as an array, if they can weigh an observable or a state."""
    sizes = np.asarray(amplitudes)
    if sizes.shape != (n_nodes,):
        raise ValueError(f"Pass one amplitude for each of {n_nodes} nodes; got {sizes.shape}.")
    is_real = not np.iscomplexobj(sizes) and np.isfinite(sizes).all()
    if not (is_real and sizes.any() and (signed or sizes.min() >= 0)):
        sign = "" if signed else ", non-negative"
        raise ValueError(f"amplitudes must be real, finite{sign} and not all zero.")
    return sizes.astype(float)


def cluster_state(
    members: Sequence[int] | NDArray[np.intp], width: int, amplitudes: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Return a column of X at unit length. The members' amplitudes are equal unless given."""
    state = np.zeros(2**width)
    state[np.asarray(members)] = unit_amplitudes(len(members), amplitudes)
    return state


def unit_amplitudes(n_members: int, amplitudes: ArrayLike | None) -> NDArray[np.float64]:
    """Return the entries of :func:`cluster_state` at its members."""
    if amplitudes is None:
        return np.full(n_members, n_members**-0.5)
    scaled = np.asarray(amplitudes) / np.abs(amplitudes).max()
    return scaled / np.linalg.norm(scaled)
