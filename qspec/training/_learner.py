"""The transformer that trains a feature map by the gradient of the circuit's contrast."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import optax
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, gen_batches
from sklearn.utils.validation import check_is_fitted, validate_data

from qspec._arrays import Floats, as_dense
from qspec._checks import refusal, whole_number
from qspec._errors import ConvergenceError
from qspec._parameters import resolve_evolution, resolve_seed
from qspec._progress import showing, stage
from qspec.backends import without_state
from qspec.guidance import Guidance, Hints
from qspec.training._batches import batches
from qspec.training._contrast import NEIGHBORS, PHASE_QUBITS, SPECTRAL, Circuit, affinity
from qspec.training._linear import principal_axes, stretched, unstretched, whitening

# The default map starts near a good one, and a user's own map may not.
_ADAM_FOR_LINEAR, _ADAM = optax.adam(0.01), optax.adam(0.05)
# A graph's rows where the circuit is simulated by formula, and where it runs gate by gate.
_ROWS_BY_FORMULA, _ROWS_BY_GATES = 128, 8
# Every two rows of a batch are joined, so an update takes the cube of their number.
_MOST_ROWS = 4096
# So many rows go through a user's map at once.
_ROWS_AT_ONCE = 4096


class MetricLearner(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Train a feature map through the circuit, so that rows of one class form one cluster.

    Each update maps a small batch of rows to features, and joins them by `affinity`. A QNode gives
    the graph's `contrast`, and the optimiser follows its gradient. Up to half of a batch are guided
    rows, and the others are drawn from all of X. So the time does not grow with X.

    Args:
        feature_map: A JAX function `feature_map(parameters, rows)`, which returns a row of features
            for each row. Complex features are quantum states, and their kernel makes the graph.
            None is a linear map, which starts by making the known classes round.
        parameters: What `feature_map` starts from: an array, or any tree of arrays. The linear
            map takes a matrix with a row for each column of X, or None.
        optimizer: Any optax optimiser. None is Adam.
        steps: The number of updates.
        batch_size: The rows of each update's graph. None is 128 on `qspec.spectral`, and 8 on a
            device that runs gates.
        n_neighbors: As in `affinity`. None is 8, or a quarter of a small batch, whose graph would
            otherwise join all rows alike.
        phase_qubits: As in `contrast`.
        device: The PennyLane device of the contrast's QNode, or its name.
        diff_method: How PennyLane differentiates that QNode.
        evolution: How the graph enters the circuit: "exact", "trotter" or an `Evolution`.
        shots: How often each circuit is measured; None for exact results. Shots need a device that
            runs gates, and the parameter-shift method.
        random_state: Seeds the batches.
        verbose: Show the updates, the contrast and a clock on standard error.

    Attributes:
        parameters_: The trained parameters.
        components_: For the linear map only: `transform(X)` is `X @ components_.T`.
        history_: The contrast of each update's batch, before the update.

    Examples:
        The classes differ in the first column, and the second is wider noise.

        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> classes = np.arange(60) % 2
        >>> rows = np.c_[classes + rng.normal(0, 0.1, 60), rng.normal(0, 2, 60)]
        >>> known = np.where(np.arange(60) < 12, classes, -1)
        >>> learner = MetricLearner(random_state=0).fit(rows, known)
        >>> first, second = np.linalg.norm(learner.components_, axis=0)
        >>> bool(first > 3 * second)
        True
    """

    def __init__(
        self,
        feature_map: Callable[[Any, Any], Any] | None = None,
        parameters: Any = None,
        *,
        optimizer: Any = None,
        steps: int = 60,
        batch_size: int | None = None,
        n_neighbors: int | None = None,
        phase_qubits: int = PHASE_QUBITS,
        device: Any = SPECTRAL,
        diff_method: Any = "best",
        evolution: Any = "exact",
        shots: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.feature_map = feature_map
        self.parameters = parameters
        self.optimizer = optimizer
        self.steps = steps
        self.batch_size = batch_size
        self.n_neighbors = n_neighbors
        self.phase_qubits = phase_qubits
        self.device = device
        self.diff_method = diff_method
        self.evolution = evolution
        self.shots = shots
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, *, must_link: Any = None, cannot_link: Any = None) -> Self:
        """Train the map, and return the transformer.

        Args:
            X: An array, a frame or a sparse matrix of numbers. Include the rows without a class.
            y: The class of each row, with −1, None or a missing value where it is not known.
            must_link: Pairs of rows that belong together.
            cannot_link: Pairs of rows that do not.
        """
        self._check()
        rows = self._read(X, reset=True, ensure_min_samples=2)
        guidance = Hints(y, must_link, cannot_link).read(rows.shape[0])
        if guidance is None or guidance.n_blocks < 2:
            raise ValueError(
                "MetricLearner requires y to be passed, but the target y is None or has only one "
                "class. Pass known rows of two or more classes, or pairs."
            )
        with showing(self.verbose, "MetricLearner"):
            return self._train(rows, guidance)

    def transform(self, X: Any) -> Floats:
        """Return the trained features of some rows.

        A quantum state |ψ⟩ comes as real numbers, one for each entry of |ψ⟩⟨ψ|. The squared
        distance between two such rows is 1 less the states' fidelity.

        Args:
            X: Rows with the columns that `fit` had.
        """
        check_is_fitted(self, "parameters_")
        return self._mapped(self._read(X, reset=False))

    def _check(self) -> None:
        if not (self.feature_map is None or callable(self.feature_map)):
            raise refusal("feature_map", "a function or None", self.feature_map)
        if self.feature_map is not None and not jax.tree.leaves(self.parameters):
            raise ValueError("feature_map has nothing to train. Pass its starting parameters.")
        if self.optimizer is not None and not hasattr(self.optimizer, "update"):
            allowed = "an optax optimiser, such as optax.adam(0.05), or None"
            raise refusal("optimizer", allowed, self.optimizer)
        whole_number("steps", self.steps, least=0)
        if self.n_neighbors is not None:
            whole_number("n_neighbors", self.n_neighbors)
        if self.batch_size is not None:
            whole_number("batch_size", self.batch_size, least=4, most=_MOST_ROWS)

    def _read(self, X: Any, **checks: Any) -> Any:
        return validate_data(self, X, accept_sparse="csr", dtype=[np.float64, np.float32], **checks)

    def _train(self, rows: Any, guidance: Guidance) -> Self:
        """Train on checked rows. A guided fit comes in here."""
        rng = np.random.default_rng(resolve_seed(self.random_state))
        self.__dict__.pop("components_", None)
        if self.feature_map is not None:
            self._ascend(self.feature_map, self.parameters, _ADAM, rows, None, guidance, rng)
            self._n_features_out = self._mapped(rows[:1]).shape[1]
            return self
        if (start := self.parameters) is None:
            start = principal_axes(rows, rng)
            start = start @ whitening(rows[guidance.places] @ start, guidance.blocks)
        elif np.ndim(start) != 2 or len(start) != rows.shape[1]:
            allowed = f"None or, for the linear map, a matrix with {rows.shape[1]} rows"
            raise refusal("parameters", allowed, f"shape {np.shape(start)}")
        start = np.asarray(start, dtype=float)
        self._n_features_out = width = start.shape[1]
        self._ascend(stretched, unstretched(width), _ADAM_FOR_LINEAR, rows, start, guidance, rng)
        self.components_ = (start @ np.asarray(stretched(self.parameters_, np.eye(width)))).T
        return self

    def _ascend(
        self,
        feature_map: Callable[[Any, Any], Any],
        parameters: Any,
        usual: Any,
        rows: Any,
        start: Floats | None,
        guidance: Guidance,
        rng: np.random.Generator,
    ) -> None:
        """Make the updates, on the rows times `start` if there is one."""
        evolution = resolve_evolution(self.evolution)
        circuit = Circuit(self.phase_qubits, self.device, self.diff_method, evolution, self.shots)
        optimizer = self.optimizer or usual
        size = self.batch_size or (_ROWS_BY_FORMULA if circuit.is_by_formula else _ROWS_BY_GATES)
        parameters = jax.tree.map(lambda leaf: jnp.asarray(leaf) * 1.0, parameters)
        state = optimizer.init(parameters)
        history: list[float] = []
        n_neighbors = self.n_neighbors or min(NEIGHBORS, max(min(size, rows.shape[0]) // 4, 1))
        settings = feature_map, optimizer, circuit, int(n_neighbors)
        for some, pattern in islice(batches(guidance, rows.shape[0], size, rng), self.steps):
            batch = as_dense(rows[some]) if start is None else _in_unit_range(rows[some] @ start)
            if circuit.is_by_formula:
                # All of ρ comes at one price there, and one shape spares compiling again.
                pattern = np.pad(pattern, (0, len(some) - len(pattern)))
            note = f", contrast {history[-1]:.3f}" if history else ""
            with stage(f"training, update {len(history) + 1} of {self.steps}{note}"):
                parameters, state, value = _update(*settings, parameters, state, batch, pattern)
                history.append(float(value))
            if not all(np.isfinite(leaf).all() for leaf in [value, *jax.tree.leaves(parameters)]):
                raise ConvergenceError(
                    f"The parameters were no longer finite after {len(history)} updates. Lower the "
                    "optimiser's learning rate, or check that the feature map has a gradient."
                )
        self.parameters_, self.history_ = jax.device_get(parameters), np.array(history)

    def _mapped(self, rows: Any) -> Floats:
        if self.feature_map is None:
            return rows @ self.components_.T.astype(rows.dtype)
        parts = (as_dense(rows[part]) for part in gen_batches(rows.shape[0], _ROWS_AT_ONCE))
        features = np.concatenate([self.feature_map(self.parameters_, part) for part in parts])
        if not np.iscomplexobj(features):
            return features
        # The real part of |ψ⟩⟨ψ| is symmetric and the other antisymmetric, so their sum keeps both.
        products = features[:, :, None] * features[:, None].conj()
        return (products.real + products.imag).reshape(len(features), -1) / np.sqrt(2)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"device": without_state(self.device)}

    def __sklearn_clone__(self) -> Self:
        # Devices are shared, as among clones of the estimator. The other arguments never change.
        return type(self)(**self.get_params(deep=False))


@partial(jax.jit, static_argnums=range(4))
def _update(
    feature_map: Callable[[Any, Any], Any],
    optimizer: Any,
    circuit: Circuit,
    n_neighbors: int,
    parameters: Any,
    state: Any,
    rows: jax.Array,
    pattern: jax.Array,
) -> tuple[Any, Any, jax.Array]:
    """Return the parameters and the optimiser's state after one step, and the contrast before."""

    def loss(parameters: Any) -> jax.Array:
        features = jnp.asarray(feature_map(parameters, rows))
        if features.ndim != 2 or len(features) != len(rows):
            raise ValueError(
                f"feature_map must return a row for each of {len(rows)} rows, but its result has "
                f"the shape {features.shape}. jax.vmap makes that of a function of one row."
            )
        weights = affinity(features, n_neighbors=n_neighbors)
        return -jnp.vdot(pattern, circuit.likeness(weights, len(pattern)))

    value, gradient = jax.value_and_grad(loss)(parameters)
    # JAX gives the conjugate of the direction in which complex parameters rise.
    gradient = jax.tree.map(jnp.conj, gradient)
    changes, state = optax.with_extra_args_support(optimizer).update(
        gradient, state, parameters, value=value, grad=gradient, value_fn=loss
    )
    return optax.apply_updates(parameters, changes), state, -value


def _in_unit_range(rows: Floats) -> Floats:
    """Centre and scale rows, which changes no graph and keeps them clear in single precision."""
    rows = rows - rows.mean(axis=0)
    return rows / (np.abs(rows).max() or 1)
