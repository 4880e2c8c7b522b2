"""An input that is read, labelled and written a shard at a time, on a Dask cluster."""

from __future__ import annotations

from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qspec._progress import stage
from qspec.cli._console import progress, remark
from qspec.cli._output import delimiter_of, packed
from qspec.cli._rows import header_line, row_lines
from qspec.cli._scheduler import connect, require_dask
from qspec.cli._summary import describe_input
from qspec.io import (
    Contents,
    Reading,
    Recipe,
    Shard,
    find_shards,
    is_large,
    joined,
    report_gaps,
    require_rows_of_features,
    taking_notes,
)

if TYPE_CHECKING:
    from qspec.report import Records

# The columns are chosen from so many first rows. As many from all over give medians and scales.
_PROBED_ROWS = 10_000
# One task writes about so many cells, which is 20 MB of text.
_CELLS_PER_TASK = 2**21


def is_sharded(arguments: Namespace) -> bool:
    """Whether the input is to be read in parts."""
    if "scheduler" in arguments or (arguments.file != "-" and Path(arguments.file).is_dir()):
        return True
    return "sample_size" in arguments and is_large(arguments.file)


@contextmanager
def opened_in_shards(
    arguments: Namespace, reading: Reading, destinations: list[str]
) -> Iterator[ShardedInput]:
    """Start or join the cluster, say what the input holds, and yield it."""
    require_rows_of_features(reading)
    with taking_notes() as notes:
        shards = find_shards(reading.file)
    _protect(shards, destinations)
    require_dask()
    from distributed import KilledWorker

    with connect(getattr(arguments, "scheduler", None), len(shards)) as client:
        try:
            with progress(arguments, "reading"), taking_notes() as more_notes:
                source = ShardedInput(client, shards, reading)
            source.dataset = replace(source.dataset, notes=(*notes, *more_notes))
            for note in source.dataset.notes:
                remark(*note)
            describe_input(source.dataset, reading.standardize, (source.n_points, source.n_rows))
            yield source
        except KilledWorker as error:
            raise MemoryError(
                "Every worker died that tried one part of the input. Save Parquet with smaller "
                "row groups, or lower sample_size."
            ) from error


class ShardedInput:
    """The counterpart of `WholeInput`. Only a sample of its rows is ever in this process.

    Attributes:
        dataset: Some rows from all over the input, which show what its columns are.
    """

    def __init__(self, client: Any, shards: list[Shard], reading: Reading) -> None:
        self._client, self._shards, self._reading = client, shards, reading
        self.n_rows = shards[-1].start + shards[-1].n_rows
        n_probed = min(self.n_rows, _PROBED_ROWS)
        recipe = Recipe.of(reading, self._gathered(np.arange(n_probed)))
        rows = np.arange(n_probed) * self.n_rows // n_probed
        stored = self._gathered(rows)
        self._recipe = recipe.learnt_from(stored, rows)
        contents = self._recipe.read(stored, rows)
        self._is_kept = self._survey_gaps(contents)
        self.n_points = int(self._is_kept.sum())
        self.dataset = self._recipe.prepared(contents)

    @property
    def fit_input(self) -> Any:
        from dask import delayed

        from qspec.sampling import DaskParts

        tasks = (partial(_features, self._recipe, shard) for shard in self._shards)
        return DaskParts([delayed(task, pure=False)() for task in tasks])

    def fitted_rows(self, model: Any) -> tuple[Contents, Records]:
        from qspec.cli._contents import records_of

        rows = np.flatnonzero(self._is_kept)
        rows = rows if model.sample_indices_ is None else rows[model.sample_indices_]
        contents = self._recipe.prepared(self._recipe.read(self._gathered(rows), rows))
        return contents, replace(records_of(contents, self._reading), numbers=rows + 1)

    def labelled(self, model: Any, destination: str, with_probabilities: bool) -> Iterator[bytes]:
        """Yield the output in order. The workers run only a little ahead, so little waits."""
        header = header_line(self.dataset, delimiter_of(destination), with_probabilities)
        yield packed(header, destination)
        ahead = 2 * max(sum(self._client.nthreads().values()), 1)
        waiting: deque[Any] = deque()
        with stage("rows", self.n_rows) as advance:
            for future, n_rows in self._written(model, destination, with_probabilities):
                waiting.append(future)
                if len(waiting) > ahead:
                    yield waiting.popleft().result()
                advance(n_rows)
            while waiting:
                yield waiting.popleft().result()

    def _written(
        self, model: Any, destination: str, with_probabilities: bool
    ) -> Iterator[tuple[Any, int]]:
        """Submit the writing of one run of rows after another, and yield each with its length."""
        step, done = max(_CELLS_PER_TASK // len(self.dataset.names), 1), 0
        for shard in self._shards:
            loaded = self._client.submit(shard.load, pure=False)
            for first in range(0, shard.n_rows, step):
                run = slice(first, min(first + step, shard.n_rows))
                rows = slice(shard.start + run.start, shard.start + run.stop)
                points = slice(done, done := done + int(self._is_kept[rows].sum()))
                probabilities = model.probabilities_[points] if with_probabilities else None
                results = self._is_kept[rows], model.labels_[points], probabilities
                task = partial(_text, self._recipe, shard, run, *results, destination)
                yield self._client.submit(task, loaded, pure=False), run.stop - run.start

    def _gathered(self, rows: np.ndarray) -> Any:
        """Return rows as they are stored, by their places in rising order."""
        starts = [shard.start for shard in self._shards[1:]]
        holders = zip(self._shards, np.split(rows, np.searchsorted(rows, starts)), strict=True)
        return joined(self._run([partial(shard.take, own) for shard, own in holders if len(own)]))

    def _survey_gaps(self, contents: Contents) -> np.ndarray:
        """Check every value, say what becomes of the gaps, and return which rows are clustered."""
        found = self._run([partial(_gaps, self._recipe, shard) for shard in self._shards])
        counts, is_kept = (
            np.sum([own for own, _ in found], axis=0),
            np.ones(self.n_rows, dtype=bool),
        )
        if self._recipe.skips_gaps(contents):
            is_kept[np.concatenate([rows for _, rows in found])] = False
        report_gaps(contents.columns, counts, is_kept)
        return is_kept

    def _run(self, tasks: list[Any]) -> list[Any]:
        return self._client.gather([self._client.submit(task, pure=False) for task in tasks])


def _protect(shards: list[Shard], destinations: list[str]) -> None:
    inputs = {Path(shard.path).resolve() for shard in shards}
    for destination in destinations:
        if Path(destination).resolve() in inputs:
            raise ValueError(f"{destination} is a file of the input. Choose another path.")


def _gaps(recipe: Recipe, shard: Shard) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of gaps in each feature, and the rows that have any."""
    gaps = recipe.gaps(recipe.read(shard.load(), shard.rows, whole=False))
    return gaps.sum(axis=0), shard.rows[gaps.any(axis=1)]


def _features(recipe: Recipe, shard: Shard) -> Any:
    return recipe.prepared(recipe.read(shard.load(), shard.rows, whole=False)).fit_input


def _text(
    recipe: Recipe,
    shard: Shard,
    run: slice,
    is_kept: np.ndarray,
    labels: np.ndarray,
    probabilities: np.ndarray | None,
    destination: str,
    loaded: Any,
) -> bytes:
    contents = replace(recipe.read(loaded[run], shard.rows[run]), complete=is_kept)
    lines = row_lines(contents, labels, delimiter_of(destination), probabilities)
    return packed(b"".join(lines), destination)
