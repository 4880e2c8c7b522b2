"""The default feature map: a matrix that starts from the classes' spread, and is then trained."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA

from qspec._arrays import Floats, Labels, as_dense, indicator

# Wider rows are cut to half as many principal axes, which are found from so many rows.
_MOST_COLUMNS, _ROWS_FOR_AXES = 128, 2000
# The guess of a round spread within classes counts as so many rows for each column.
_PRIOR_ROWS_A_COLUMN = 0.5
# A direction that parts the classes well is stretched by up to this factor.
_MOST_STRETCH = 3
# How fast columns mix, beside how fast each stretches.
_MIXING = 3


def principal_axes(rows: Any, rng: np.random.Generator) -> Any:
    """Return the matrix that takes rows to few enough columns to be trained."""
    n_rows, width = rows.shape
    if width <= _MOST_COLUMNS:
        return np.eye(width)
    sample = rows[np.sort(rng.choice(n_rows, min(n_rows, _ROWS_FOR_AXES), replace=False))]
    solver = "arpack" if sparse.issparse(rows) else "randomized"
    count, seed = min(_MOST_COLUMNS // 2, sample.shape[0] - 1), int(rng.integers(2**31))
    return PCA(count, svd_solver=solver, random_state=seed).fit(sample).components_.T.astype(float)


def whitening(rows: Any, classes: Labels) -> Floats:
    """Return the matrix that makes the classes round, and stretches the directions between them.

    It is Fisher's discriminant with the other directions kept, since those may part further
    clusters. The fewer the rows, the more their spread is taken to be round already.
    """
    rows = as_dense(rows).astype(float)
    width, members = rows.shape[1], indicator(np.unique(classes, return_inverse=True)[1])
    means = members.T @ rows / members.sum(axis=0)[:, None]
    errors = rows - members @ means
    if not errors.any():
        return np.eye(width)
    scatter, freedom = errors.T @ errors, len(rows) - len(means)
    # One wide column, which is what guidance is often there to overrule, must not set the guess.
    usual = np.median(scatter.diagonal()[scatter.diagonal() > 0]) / freedom
    prior = _PRIOR_ROWS_A_COLUMN * width * usual * np.eye(width)
    within = (scatter + prior) / (freedom + _PRIOR_ROWS_A_COLUMN * width)
    axes, variances, _ = np.linalg.svd(within, hermitian=True)
    rounding = axes * variances**-0.5 @ axes.T
    _, lengths, between = np.linalg.svd(
        (means - means.mean(axis=0)) @ rounding, full_matrices=False
    )
    explained = lengths**2 / (lengths**2 + len(means))
    return rounding @ (np.eye(width) + between.T * (_MOST_STRETCH - 1) * explained @ between)


def unstretched(width: int) -> tuple[Floats, Floats]:
    """Return the parameters with which `stretched` leaves rows as they are."""
    return np.zeros(width), np.zeros((width, width))


def stretched(parameters: tuple[Any, Any], rows: Any) -> Any:
    """Stretch each column, and then mix the columns."""
    stretch, mixing = parameters
    width = len(stretch)
    return (rows * jnp.exp(stretch)) @ (jnp.eye(width) + _MIXING * mixing / width**0.5)
