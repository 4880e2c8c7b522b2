"""`predict` and `predict_proba` for any number of rows, with a model that is light to send."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels
from qspec._limits import MAX_POINTS
from qspec.predict._means import NearestMean
from qspec.predict._reader import Reader
from qspec.predict._vote import NeighborVote, Vote
from qspec.table import BATCH_ROWS, DaskParts, LocalParts, as_one_task, in_batches, is_dask, take


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that it takes to label new rows.

    Attributes:
        is_sampled: Whether the fit was on a sample. It then labels a batch at a time, as it did X.
    """

    reader: Reader
    rule: NeighborVote | NearestMean
    n_clusters: int
    is_sampled: bool

    def labels(self, data: Any) -> Any:
        """Return each row's cluster. For Dask's rows it is a Dask array, yet to be computed."""
        if is_dask(data):
            return self._lazily(self._labels_of, data, np.empty(0, dtype=np.intp))
        return self._vote(data).labels

    def probabilities(self, data: Any) -> Any:
        """Return each row's share in each cluster, lazily for Dask's rows."""
        if is_dask(data):
            return self._lazily(self._probabilities_of, data, np.empty((0, self.n_clusters)))
        return self._vote(data).probabilities()

    def check(self, data: Any) -> None:
        """Refuse rows that are unlike the fitted ones. Of very many, only the first are read."""
        if not is_dask(data):
            self.reader(take(data, slice(BATCH_ROWS)) if self._is_batched(data) else data)
        elif hasattr(data, "columns"):
            from dask.dataframe.utils import make_meta

            self.reader.preparation.schema.places_in(make_meta(data))
        else:
            self.reader.preparation.schema.require_width(data.shape[1])

    def _is_batched(self, data: Any) -> bool:
        shape: tuple[int, ...] = getattr(data, "shape", ())
        most = BATCH_ROWS if self.is_sampled else MAX_POINTS
        return len(shape) == 2 and shape[0] > most and not hasattr(data, "obsm")

    def _vote(self, data: Any) -> Vote:
        if not self._is_batched(data):
            return self.rule.vote(self.reader(data))
        votes = LocalParts(data).apply(lambda rows: self.rule.vote(self.reader(rows)))
        shares = sparse.vstack([vote.shares for vote in votes], format="csr")
        return Vote(np.concatenate([vote.labels for vote in votes]), shares)

    def _labels_of(self, rows: Any) -> Labels:
        return self._vote(rows).labels

    def _probabilities_of(self, rows: Any) -> Floats:
        return self._vote(rows).probabilities()

    def _lazily(self, function: Callable[[Any], Any], data: Any, empty: np.ndarray) -> Any:
        import dask.array as da
        from dask import delayed

        self.check(data)
        parts, shared = DaskParts.of(data).parts, as_one_task(function)
        lengths = [np.nan] * len(parts) if hasattr(data, "columns") else data.chunks[0]
        starts = np.cumsum([0, *lengths[:-1]]).tolist()
        chunks = [
            da.from_delayed(
                delayed(_of_part)(shared, part, index, start, empty),
                (length, *empty.shape[1:]),
                meta=empty,
            )
            for index, (part, start, length) in enumerate(zip(parts, starts, lengths, strict=True))
        ]
        return da.concatenate(chunks)


def _of_part(
    function: Callable[[Any], Any], part: Any, index: int, start: float, empty: np.ndarray
) -> np.ndarray:
    """Return the results for one part. Its `start` is NaN if Dask does not know the lengths."""
    is_known = not np.isnan(start)
    try:
        return np.concatenate([empty, *in_batches(function, part, int(start) if is_known else 0)])
    except ValueError as error:
        if not is_known:
            error.add_note(f"Rows count from the start of partition {index}.")
        raise
