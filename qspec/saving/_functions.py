"""`qspec.save` and `qspec.load`."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any

from qspec._files import write_atomically
from qspec.saving._format import as_bytes, from_file
from qspec.saving._model import SavedModel


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write what it takes to label new rows to a file, which every later release can load.

    The file holds no pickle and no code. It does hold the fitted rows, as they were prepared, so
    guard it like the data. If writing fails, an earlier file at `path` stays as it was.

    Args:
        model: A fitted `QuantumSpectralClustering`, or what `load` returned.
        path: Where to write. Any name will do, such as "segments.qspec".

    Raises:
        ValueError: If the metric is a function, or the model is a pipeline or too large.

    Examples:
        >>> import qspec
        >>> points = [[0], [1], [2], [10], [11], [12]]
        >>> model = qspec.QuantumSpectralClustering(2, n_neighbors=2, random_state=0).fit(points)
        >>> qspec.save(model, "line.qspec")
        >>> qspec.load("line.qspec").predict([[1.5], [9]]).tolist()
        [0, 1]
    """
    write_atomically(path, as_bytes(SavedModel.of(model)))


def load(path: str | os.PathLike[str]) -> SavedModel:
    """Read a file that `save` or `--save-model` wrote. Neither PennyLane nor JAX is imported.

    Args:
        path: The file. None of its content is run.

    Returns:
        A model with the estimator's `predict`, `predict_proba`, `score_samples`, `n_clusters_` and
            `cluster_names_`. Its `columns_` are those that new rows need, and its `settings_` are
            the estimator's arguments.

    Raises:
        ValueError: If the file is no model, is damaged or too large, or has a newer format.
    """
    with Path(path).open("rb") as file:
        # A zip file is read from its end, which a pipe cannot do.
        return from_file(file if file.seekable() else io.BytesIO(file.read()), os.fspath(path))
