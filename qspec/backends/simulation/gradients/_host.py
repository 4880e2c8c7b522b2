"""Making a NumPy function and its adjoint into a JAX function with first derivatives.

The work is done on the host, in double precision whatever JAX's own setting: a register of t qubits
resolves 2⁻ᵗ, and the default float32 would lose that at everyday widths. Only the results, which
are well conditioned, are rounded to the caller's type.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from threading import RLock
from typing import Any, NoReturn, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from qspec._arrays import Floats

Arrays = Sequence[Any]

# XLA may run two callbacks at once, and they share one solved graph.
_ONE_AT_A_TIME = RLock()


class HostFunction(Protocol):
    """A hashable function of real `inputs`, which have derivatives, and of whole `indices`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def value(self, inputs: Arrays, indices: Arrays) -> Floats: ...

    def pull_back(self, inputs: Arrays, indices: Arrays, cotangent: Floats) -> Arrays:
        """Return the gradient of Σ cotangent · value by each input."""


def is_traced(value: Any) -> bool:
    """Whether JAX hides the value, to differentiate, compile or batch it."""
    return isinstance(value, jax.core.Tracer)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def on_host(function: HostFunction, inputs: Arrays, indices: Arrays) -> jax.Array:
    """Return the function's value, in the type of its first input."""
    layout = jax.ShapeDtypeStruct(function.shape, inputs[0].dtype)
    return _call(lambda *given: [function.value(*given)], [layout], inputs, indices)[0]


@on_host.defjvp
def _differential(
    function: HostFunction, primals: Arrays, tangents: Arrays
) -> tuple[jax.Array, jax.Array]:
    inputs, indices = primals
    value = on_host(function, inputs, indices)

    def forward(changes: Arrays) -> jax.Array:
        return _call(partial(_push_forward, function), [value], inputs, indices, changes)[0]

    def backward(cotangent: jax.Array) -> Arrays:
        return _call(function.pull_back, inputs, inputs, indices, cotangent)

    return value, _linear(forward, backward, list(tangents[0]), value)


def _push_forward(
    function: HostFunction, inputs: Arrays, indices: Arrays, changes: Arrays
) -> list[Floats]:
    """Return the change of the value, from the gradient of each of its entries."""
    result = np.zeros(function.shape)
    for entry in np.ndindex(function.shape):
        unit = np.zeros(function.shape)
        unit[entry] = 1
        result[entry] = sum(map(np.vdot, function.pull_back(inputs, indices, unit), changes))
    return [result]


def _linear(
    forward: Callable[[Arrays], jax.Array],
    backward: Callable[[jax.Array], Arrays],
    changes: Arrays,
    like: jax.Array,
) -> jax.Array:
    """Return `forward(changes)`, in such a way that reverse mode calls `backward` in its place.

    The one public way to give JAX a map J with its transpose is as the solver of a square system.
    Here that is the shear (x, y) → (x, y − Jx), whose solution for (x, 0) holds Jx.
    """
    # JAX transposes the solver only if all of the right-hand side is linear in the changes,
    # and a constant zero does not count as that.
    zero = sum(each[:0].sum() for each in changes)
    return jax.lax.custom_linear_solve(
        lambda pair: (pair[0], pair[1] - forward(pair[0])),
        ([each + zero for each in changes], jnp.broadcast_to(zero, like.shape)),
        solve=lambda _, pair: (pair[0], pair[1] + forward(pair[0])),
        transpose_solve=lambda _, pair: (list(map(jnp.add, pair[0], backward(pair[1]))), pair[1]),
        # Keeps JAX from transposing the shear itself, which it cannot do and would never call.
        symmetric=True,
    )[1]


def _call(compute: Callable[..., Arrays], like: Arrays, *arguments: Any) -> list[jax.Array]:
    """Call `compute` on NumPy copies of the arguments, for results laid out as `like` is."""
    arrays, structure = jax.tree.flatten(arguments)
    given, wanted = ([(each.shape, each.dtype) for each in group] for group in (arrays, like))

    def run(known: Arrays) -> list[np.ndarray]:
        wide = [each.astype(float) if each.dtype.kind == "f" else each for each in known]
        with _ONE_AT_A_TIME:
            results = compute(*jax.tree.unflatten(structure, wide))
        return [
            np.array(r, dtype, order="C") for r, (_, dtype) in zip(results, wanted, strict=True)
        ]

    if not any(map(is_traced, arrays)):
        # Errors then reach the caller as they are, and not wrapped by XLA.
        return list(map(jnp.asarray, run(list(map(np.asarray, arrays)))))

    # The arrays cross as raw words. A callback may run on another thread, which a caller's
    # `with jax.enable_x64()` does not reach, and JAX would round doubles there. Raw words have no
    # derivative, which `_no_derivative` turns from a silent zero into an error.
    def run_on_words(*words: jax.Array) -> list[np.ndarray]:
        known = [
            np.array(each).reshape(-1).view(dtype).reshape(shape)
            for each, (shape, dtype) in zip(words, given, strict=True)
        ]
        return [
            result.reshape(-1).view(np.uint32).reshape(layout.shape)
            for result, layout in zip(run(known), layouts, strict=True)
        ]

    layouts = [jax.eval_shape(_as_words, jax.ShapeDtypeStruct(*each)) for each in wanted]
    words = [_as_words(_no_derivative(each)) for each in arrays]
    results = jax.pure_callback(run_on_words, layouts, *words, vmap_method="sequential")
    return [
        jax.lax.bitcast_convert_type(result, dtype)
        for result, (_, dtype) in zip(results, wanted, strict=True)
    ]


def _as_words(array: jax.Array) -> jax.Array:
    return jax.lax.bitcast_convert_type(array, np.uint32)


@jax.custom_jvp
def _no_derivative(array: jax.Array) -> jax.Array:
    return array


@_no_derivative.defjvp
def _refuse(primals: Arrays, tangents: Arrays) -> NoReturn:
    raise NotImplementedError(
        "The closed form has first derivatives only. For curvature, take differences of its "
        "gradient, or differentiate through the gates on default.qubit."
    )
