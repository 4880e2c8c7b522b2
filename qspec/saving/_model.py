"""What is kept of a fit."""

from __future__ import annotations

from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspec.predict import Predictor


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A fit that labels new rows, as its estimator does.

    Attributes:
        predictor: What does the work.
        cluster_names_: Each cluster's known class, as the estimator had them.
        settings_: The estimator's arguments. An object among them is only named.
    """

    predictor: Predictor = field(repr=False)
    cluster_names_: list[Any] | None
    settings_: dict[str, Any] = field(repr=False)

    @classmethod
    def of(cls, model: Any) -> SavedModel:
        """Take a fitted estimator, or say why it cannot be saved."""
        if isinstance(model, SavedModel):
            return model
        if hasattr(model, "steps"):
            raise ValueError(
                "A pipeline cannot be saved: its steps, such as a feature map, are code, and a "
                "model's file holds none. Save its last step, and pass that the transformed rows."
            )
        if not hasattr(model, "dry_run"):
            raise TypeError(
                f"save takes a QuantumSpectralClustering, and then the path; got "
                f"{type(model).__name__}."
            )
        from sklearn.utils.validation import check_is_fitted

        check_is_fitted(model, "labels_")
        predictor = model.fitted_.predictor
        if callable(predictor.reader.metric):
            raise ValueError(
                "The model cannot be saved: its metric is a function, and a model's file holds no "
                'code. Fit with a metric by name, or on its distances with metric="precomputed".'
            )
        names = getattr(model, "cluster_names_", None)
        return cls(
            replace(predictor, reader=replace(predictor.reader, is_read=False)),
            None if names is None else list(names),
            {name: _setting(value) for name, value in model.get_params(deep=False).items()},
        )

    @property
    def n_clusters_(self) -> int:
        """The number of clusters."""
        return self.predictor.n_clusters

    @property
    def columns_(self) -> list[str] | None:
        """The names of the columns that new rows need; None if they count by position."""
        schema = self.predictor.reader.preparation.schema
        return None if schema.names is None else schema.column_names

    def predict(self, X: Any) -> NDArray[np.intp]:
        """Return each row's cluster."""
        return self.predictor.labels(X)

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Return each row's share in each cluster."""
        return self.predictor.probabilities(X)

    def score_samples(self, X: Any) -> NDArray[np.float64]:
        """Return how usual each row is: about −1 for most, and lower for a strange one."""
        return self.predictor.scores(X)


def _setting(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    # A device may hold an account's key, and `Jobs` a path.
    is_harmless = type(value).__module__.startswith(("qspec.circuits.", "qspec.search."))
    return repr(value) if is_harmless and is_dataclass(value) else type(value).__name__
