"""The paper's X for soft assignments."""

from __future__ import annotations

import jax
import jax.numpy as jnp


def soft_indicator(assignments: jax.Array, sizes: jax.Array | None = None) -> jax.Array:
    """Divide each column of S by the root of its sum, the cluster's size. Empty columns stay 0.

    At hard assignments this is the paper's X. Otherwise XXᵀ is still positive semidefinite, with
    non-negative rows that sum to 1 at most, so Tr(ρXXᵀ) stays in [0, 1]. Each cluster's term is a
    square over a sum, which is convex in S. So no soft S scores above the best hard one, and equal
    columns, which unit-length columns would reward k times over, score as one cluster does.

    Args:
        assignments: S, a row of shares for each point.
        sizes: How many nodes each point stands for; one each by default.
    """
    totals = assignments.sum(axis=0) if sizes is None else sizes @ assignments
    # The root's derivative overflows long before the size itself underflows.
    filled = totals > jnp.finfo(totals.dtype).tiny ** 0.25
    return assignments * jnp.where(filled, jax.lax.rsqrt(jnp.where(filled, totals, 1)), 0)
