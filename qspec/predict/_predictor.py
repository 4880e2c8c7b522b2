"""Labels, shares and scores for any number of rows, with a model that is light to send."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qspec._arrays import Floats, Labels
from qspec._limits import MAX_POINTS
from qspec._warn import warn
from qspec._words import listed
from qspec.graph import Network, is_network
from qspec.predict._means import NearestMean
from qspec.predict._ranges import Ranges
from qspec.predict._reader import Reader
from qspec.predict._remoteness import Remoteness
from qspec.predict._vote import NeighborVote, Vote, require_room_for_shares
from qspec.table import (
    BATCH_ROWS,
    DaskParts,
    LocalParts,
    Pilot,
    as_one_task,
    in_batches,
    is_dask,
    take,
)

# So many rows of a batch show whether it lies far from the fit. Fewer may be remote by chance.
_JUDGED_ROWS, _FEWEST_JUDGED = 256, 10

# Turns some rows' vote and their points into a result for each row.
Answer = Callable[[Vote, Any], np.ndarray]


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that it takes to label new rows. For Dask's rows, a result is a lazy Dask array.

    Attributes:
        is_sampled: Whether the fit was on a sample. It then labels a batch at a time, as it did X.
        remoteness: None for a network.
        ranges: None unless the fit had dense columns.
        projection: A matrix that prepared rows are multiplied by. The rule's points have been.
    """

    reader: Reader
    rule: NeighborVote | NearestMean
    n_clusters: int
    is_sampled: bool
    remoteness: Remoteness | None = None
    ranges: Ranges | None = None
    projection: Floats | None = None

    def labels(self, data: Any) -> Any:
        """Return each row's cluster."""
        return self._answer(_labels, data, np.empty(0, dtype=np.intp))

    def probabilities(self, data: Any) -> Any:
        """Return each row's share in each cluster."""
        if not is_dask(data) and self._is_batched(data):
            require_room_for_shares(data.shape[0], self.n_clusters)
        return self._answer(_shares, data, np.empty((0, self.n_clusters)))

    def scores(self, data: Any) -> Any:
        """Return how usual each row is: about −1 for most, and lower for a strange one."""
        return self._answer(self._scores, data, np.empty(0))

    def assigned(self, data: Any, with_probabilities: bool) -> np.ndarray:
        """Return a row for each row, with its label and, if asked, how firmly it belongs there.

        The rows may be a part of a batch, so they are not judged.
        """
        answer = partial(self._assigned, with_probabilities)
        if isinstance(data, Network):
            return self._of_matrix(answer, data)
        return self._in_batches(answer, data)

    def check(self, data: Any) -> None:
        """Refuse rows that are unlike the fitted ones. Of very many, only the first are read."""
        if not is_dask(data):
            self.reader(take(data, slice(BATCH_ROWS)) if self._is_batched(data) else data)
        elif hasattr(data, "columns"):
            from dask.dataframe.utils import make_meta

            self.reader.preparation.schema.places_in(make_meta(data))
        else:
            self.reader.preparation.schema.require_width(data.shape[1])

    def doubt(self, matrix: Any) -> str | None:
        """Return a warning if a batch, as the schema has read it, lies far from the fit."""
        if self.remoteness is None and self.ranges is None:
            return None
        rows = Pilot.of(matrix.shape[0], _JUDGED_ROWS).among(matrix)
        far = "The new rows lie far from the fitted ones, so their clusters may be wrong."
        if self.ranges and (moved := self.ranges.moved(self.reader.preparation.schema, rows)):
            remedy = "Check their units and spelling, or fit again."
            return f"{far} These columns moved: {listed(moved, 5)}. {remedy}"
        if self.remoteness and rows.shape[0] >= _FEWEST_JUDGED:
            points = self._points(rows)
            if self.remoteness.are_far(points, self.rule.vote(points).labels):
                return f"{far} Check the order and the units of the columns, or fit again."
        return None

    def _answer(self, answer: Answer, data: Any, empty: np.ndarray) -> Any:
        if is_dask(data):
            return self._lazily(partial(self._judged, answer), data, empty)
        return self._judged(answer, data)

    def _judged(self, answer: Answer, data: Any) -> np.ndarray:
        if is_network(data):
            return self._of_matrix(answer, self.reader(data))
        if self._is_batched(data):
            found = self._in_batches(answer, data)
            matrix = self.reader.unprepared(Pilot.of(len(found), _JUDGED_ROWS).among(data))
        else:
            found = self._of_matrix(answer, matrix := self.reader.unprepared(data))
        if doubt := self.doubt(matrix):
            warn(doubt)
        return found

    def _is_batched(self, data: Any) -> bool:
        shape: tuple[int, ...] = getattr(data, "shape", ())
        most = BATCH_ROWS if self.is_sampled else MAX_POINTS
        return len(shape) == 2 and shape[0] > most and not hasattr(data, "obsm")

    def _in_batches(self, answer: Answer, data: Any) -> np.ndarray:
        def of_rows(rows: Any) -> np.ndarray:
            return self._of_matrix(answer, self.reader.unprepared(rows))

        if not self._is_batched(data):
            return of_rows(data)
        return np.concatenate(LocalParts(data).apply(of_rows))

    def _of_matrix(self, answer: Answer, matrix: Any) -> np.ndarray:
        points = matrix if isinstance(matrix, Network) else self._points(matrix)
        return answer(self.rule.vote(points), points)

    def _points(self, matrix: Any) -> Any:
        points = self.reader.prepared(matrix)
        return points if self.projection is None else points @ self.projection

    def _scores(self, vote: Vote, points: Any) -> Floats:
        if self.remoteness is None:
            return -1 / np.maximum(vote.own_shares, 1 / self.n_clusters)
        return -self.remoteness.ratios(self.remoteness.of_rows(points), vote.labels)

    def _assigned(self, with_probabilities: bool, vote: Vote, points: Any) -> np.ndarray:
        found = np.zeros(len(vote.labels), [("label", np.int32), ("probability", np.float32)])
        found["label"] = vote.labels
        if with_probabilities:
            found["probability"] = vote.own_shares
            if self.remoteness is not None:
                remote = self.remoteness.of_rows(points)
                found["probability"] *= self.remoteness.closeness(remote, vote.labels)
        return found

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


def _labels(vote: Vote, points: Any) -> Labels:
    return vote.labels


def _shares(vote: Vote, points: Any) -> Floats:
    return vote.probabilities()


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
