"""The mean reading of each qubit, by a cumulant expansion of the second order.

The state is a Bloch vector for each qubit and a covariance for each pair. What these do not explain
of the correlations among three qubits is dropped.

A channel is linear, so a qubit that starts along X has the effect of a small turn, scaled up. The
state from |0…0⟩ is therefore followed with its derivatives by such turns. For a one-hot circuit
without noise, that is exact.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qspec._arrays import Floats
from qspec._limits import require_memory
from qspec.backends.chip._noise import Channels


@dataclass(frozen=True, eq=False)
class Response:
    """The mean readings of a circuit.

    Attributes:
        background: Those from |0…0⟩.
        slopes: Their change with each qubit's X and Y at the start, as [read, turned, axis].
    """

    background: Floats
    slopes: Floats


def linear_response(channels: Channels) -> Response:
    """Follow a circuit. N qubits take 72 N³ bytes, and each block takes a time like N²."""
    width = len(channels.readings)
    require_memory(72 * width**3, f"Simulating {width} noisy qubits", "Fit fewer points.")
    # Each array has a twin, d_..., with one more axis for the 2N derivatives.
    means, d_means = np.tile([1.0, 0, 0, 1], (width, 1)), np.zeros((width, 4, 2 * width))
    d_means[:, 1:3] = np.eye(2 * width).reshape(width, 2, -1)
    covariances = np.zeros((3 * width, 3 * width))
    d_covariances = np.zeros((3 * width, 3 * width, 2 * width), dtype=np.float32)
    # To allocate these for each block would take as long as the work on them.
    d_rows, spare = np.empty((2, 6, 3 * width, 2 * width), dtype=np.float32)
    for (a, b), channel in channels.blocks:
        of_a, of_b = slice(3 * a, 3 * a + 3), slice(3 * b, 3 * b + 3)
        both = np.r_[of_a, of_b]

        # The pair's covariances with other qubits go through the channel's Jacobian at the means.
        tensor = channel.reshape(4, 4, 4, 4)
        own = np.concatenate([tensor[1:, 0], tensor[0, 1:]])
        by_a, by_b = own[:, 1:], own[:, :, 1:].swapaxes(1, 2)
        jacobian = np.hstack([by_a @ means[b], by_b @ means[a]])
        d_jacobian = np.hstack([by_a @ d_means[b], by_b @ d_means[a]])
        rows = jacobian @ covariances[both]
        spare[:3], spare[3:] = d_covariances[of_a], d_covariances[of_b]
        np.matmul(np.float32(jacobian), spare.reshape(6, -1), out=d_rows.reshape(6, -1))
        d_rows += np.matmul(np.float32(covariances[both].T), np.float32(d_jacobian), out=spare)

        # The pair itself is followed exactly.
        moments, d_moments = _products(means[a], d_means[a], means[b], d_means[b])
        moments[1:, 1:] += covariances[of_a, of_b]
        d_moments[1:, 1:] += d_covariances[of_a, of_b]
        moments = (channel @ moments.ravel()).reshape(4, 4)
        d_moments = (channel @ d_moments.reshape(16, -1)).reshape(4, 4, -1)
        means[a, 1:], means[b, 1:] = moments[1:, 0], moments[0, 1:]
        d_means[a, 1:], d_means[b, 1:] = d_moments[1:, 0], d_moments[0, 1:]
        apart = _products(means[a], d_means[a], means[b], d_means[b])

        for whole, new, shared in (
            (covariances, rows, moments - apart[0]),
            (d_covariances, d_rows, d_moments - apart[1]),
        ):
            new[:3, of_b], new[3:, of_a] = shared[1:, 1:], shared[1:, 1:].swapaxes(0, 1)
            whole[of_a], whole[of_b] = new[:3], new[3:]
            whole[:, of_a], whole[:, of_b] = new[:3].swapaxes(0, 1), new[3:].swapaxes(0, 1)
    slopes = np.einsum("qp,qpd->qd", channels.readings, d_means).reshape(width, width, 2)
    return Response((channels.readings * means).sum(axis=1), slopes)


def keeps_apart(noiseless: Channels) -> bool:
    """Say whether |0…0⟩ is a product state after every block, and ends with no reading preferred.

    The expansion is about that state, so it would be of little worth for another circuit.
    """
    means = np.tile([1.0, 0, 0, 1], (len(noiseless.readings), 1))
    for (a, b), channel in noiseless.blocks:
        moments = (channel @ np.outer(means[a], means[b]).ravel()).reshape(4, 4)
        if not np.isclose(moments[:, 0] @ moments[:, 0], 2):
            return False
        means[a, 1:], means[b, 1:] = (
            v / np.linalg.norm(v) for v in (moments[1:, 0], moments[0, 1:])
        )
    return np.allclose((noiseless.readings * means).sum(axis=1), 0, atol=1e-6)


def _products(u: Floats, d_u: Floats, v: Floats, d_v: Floats) -> tuple[Floats, Floats]:
    """Return the outer product of two vectors, and its derivatives."""
    return u[:, None] * v, d_u[:, None] * v[:, None] + u[:, None, None] * d_v
