"""Gradient ascent on soft assignments. This module imports JAX, so it is imported late."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy import sparse

from qspec._arrays import Floats
from qspec.search._density import Estimated, Factored
from qspec.search.relaxation._indicator import soft_indicator

# A short memory, since the softmax shrinks a point's gradient as the point makes up its mind.
ADAM = optax.adam(0.5, b1=0.5, b2=0.8, eps=1e-12)

# The ascent ends when, to first order, no change of the shares would add this much to ⟨M⟩.
_TOLERANCE = 1e-5
# Nor does it end before the mean point has given this share to one cluster.
_DECIDED = 0.9

Relaxed = Callable[[jax.Array], jax.Array]


class _AscentState(NamedTuple):
    scores: jax.Array
    state: Any
    history: jax.Array
    step: jax.Array
    headroom: jax.Array


def ascend_density(
    density: Factored | Estimated, shares: Floats, optimizer: Any, steps: int
) -> tuple[Floats, Floats]:
    """Return the final log-shares and the relaxed ⟨M⟩ at each step, from one compiled loop."""
    n_points, n_clusters = shares.shape
    rows, columns = _bucket(n_points, least=512), _bucket(n_clusters, least=4)
    if isinstance(density, Factored):
        # The ρ of a small graph may have any rank, and padding it generously costs little.
        rank = _bucket(density.factors.shape[1], least=16 if rows > 512 else 256)
        relaxed = jax.tree_util.Partial(_from_factors, _padded(density.factors, rows, rank))
    else:
        entries = sparse.coo_array(density.matrix)
        length = _bucket(entries.nnz, least=4096)
        arrays = (_padded(each, length) for each in (entries.data, entries.row, entries.col))
        relaxed = jax.tree_util.Partial(_from_entries, *arrays)
    scores, sizes = _padded(np.log(shares), rows, columns), _padded(density.sizes, rows)
    return _unpack(_compiled(relaxed, scores, sizes, n_clusters, optimizer, steps), shares)


def ascend_eagerly(
    relaxed: Relaxed, sizes: Floats, shares: Floats, optimizer: Any, steps: int
) -> tuple[Floats, Floats]:
    """Run the same loop in Python, for a function of X that runs circuits and may raise."""
    with jax.disable_jit():
        scores, n_clusters = jnp.asarray(np.log(shares)), shares.shape[1]
        end = _ascend(relaxed, scores, jnp.asarray(sizes), n_clusters, optimizer, steps)
    return _unpack(end, shares)


def _ascend(
    relaxed: Relaxed,
    scores: jax.Array,
    sizes: jax.Array,
    n_clusters: int,
    optimizer: Any,
    steps: int,
) -> _AscentState:
    optimizer = optax.with_extra_args_support(optimizer)
    # One point's gradient is about 1/N. This lets a learning rate mean the same at any N.
    scale = -sizes.sum()
    real = jnp.arange(scores.shape[1]) < n_clusters
    softmax = partial(jax.nn.softmax, where=real)

    def value_of(shares: jax.Array) -> jax.Array:
        return relaxed(soft_indicator(shares, sizes))

    def advance(now: _AscentState) -> _AscentState:
        shares, pull_back = jax.vjp(softmax, now.scores)
        value, slopes = jax.value_and_grad(value_of)(shares)
        (gradient,) = pull_back(scale * slopes)
        updates, state = optimizer.update(
            gradient,
            now.state,
            now.scores,
            value=scale * value,
            grad=gradient,
            value_fn=lambda scores: scale * value_of(softmax(scores)),
        )
        steepest = slopes.max(axis=1, keepdims=True, where=real, initial=-jnp.inf)
        return _AscentState(
            scores=optax.apply_updates(now.scores, updates),
            state=state,
            history=now.history.at[now.step].set(value),
            step=now.step + 1,
            headroom=jnp.sum(shares * (steepest - slopes)),
        )

    def unfinished(now: _AscentState) -> jax.Array:
        # Nearly equal columns have little slope too, but they are near the minimum.
        undecided = jnp.average(softmax(now.scores).max(axis=1), weights=sizes) < _DECIDED
        return (now.step < steps) & ((now.headroom > _TOLERANCE) | undecided)

    start = _AscentState(
        scores, optimizer.init(scores), jnp.zeros(steps), jnp.array(0), jnp.array(jnp.inf)
    )
    return jax.lax.while_loop(unfinished, advance, start)


_compiled = jax.jit(_ascend, static_argnames=("optimizer", "steps"))


def _from_factors(factors: jax.Array, columns: jax.Array) -> jax.Array:
    return jnp.sum((factors.T @ columns) ** 2)


def _from_entries(
    values: jax.Array, first: jax.Array, second: jax.Array, columns: jax.Array
) -> jax.Array:
    return values @ jnp.sum(columns[first] * columns[second], axis=1)


def _bucket(size: int, least: int) -> int:
    """Round a size up, so that like problems share a compiled program.

    Up to 8 times `least` it goes to a power of two. Past that, steps come to cost more than
    compiling, and it grows by a quarter at most.
    """
    bits = (size - 1).bit_length()
    unit = 2 ** (bits if size <= 8 * least else bits - 3)
    return max(least, -(-size // unit) * unit)


def _padded(array: Any, *shape: int) -> Any:
    """Pad with zeros. A padded point has no size and no weight in ρ, so it changes nothing."""
    return np.pad(array, [(0, new - old) for old, new in zip(array.shape, shape, strict=True)])


def _unpack(end: _AscentState, start: Floats) -> tuple[Floats, Floats]:
    scores, history = np.asarray(end.scores, float), np.asarray(end.history, float)
    return scores[: len(start), : start.shape[1]], history[: int(end.step)]
