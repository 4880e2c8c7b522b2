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

from qspec._arrays import Labels
from qspec._errors import numbered_as
from qspec._notes import taking_notes
from qspec._progress import stage
from qspec.cli._console import progress, remark
from qspec.cli._features import (
    Clustered,
    look_for_suspects,
    read_part,
    schema_for,
    settle_missing,
    with_entries,
    with_features,
)
from qspec.cli._known import Cells, cells_of
from qspec.cli._output import delimiter_of, packed
from qspec.cli._rows import Results, header_line, headings_of, row_lines
from qspec.cli._scheduler import connect, require_dask
from qspec.cli._summary import describe_input
from qspec.io import Contents, Reading, Shard, contents_of, find_shards, from_table, is_large
from qspec.table import Column, DaskParts, Pilot, Schema, Table

if TYPE_CHECKING:
    from qspec.report import Records

_FOR_WHOLE_FILES = ("edges", "transpose", "sheet", "array")
# One task writes about so many cells, which is 20 MB of text.
_CELLS_PER_TASK = 2**21


def is_sharded(arguments: Namespace) -> bool:
    """Whether the input is to be read in parts."""
    if "scheduler" in arguments or (arguments.file != "-" and Path(arguments.file).is_dir()):
        return True
    return "sample_size" in arguments and is_large(arguments.file)


@contextmanager
def opened_in_shards(
    arguments: Namespace, reading: Reading, destinations: list[str], fitted: Schema | None = None
) -> Iterator[ShardedInput]:
    """Start or join the cluster, say what the input holds, and yield it.

    `fitted` has the columns of a saved model, if the rows are for one.
    """
    _require_rows_of_features(reading)
    with taking_notes() as notes:
        shards = find_shards(reading.file)
    _protect(shards, destinations)
    require_dask()
    from distributed import KilledWorker

    with connect(getattr(arguments, "scheduler", None), len(shards)) as client:
        try:
            with progress(arguments, "reading"), taking_notes() as more_notes:
                source = ShardedInput(client, shards, reading, fitted)
            source.dataset = replace(source.dataset, notes=(*notes, *more_notes))
            for note in source.dataset.notes:
                remark(*note)
            describe_input(source.dataset, (source.n_points, source.n_rows))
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

    def __init__(
        self, client: Any, shards: list[Shard], reading: Reading, fitted: Schema | None = None
    ) -> None:
        self._client, self._shards, self._reading = client, shards, reading
        self.n_rows = shards[-1].start + shards[-1].n_rows
        pilot = Pilot.of(self.n_rows)
        contents = self._gathered(pilot.rows)
        is_open = fitted is None and isinstance(contents.data, Table)
        if is_open and from_table(contents.data, reading).kind != "points":
            raise ValueError("A list of edges is read whole, as one file without --sample-size.")
        self._schema = schema_for(contents, contents.data, pilot, reading, fitted)
        found = self._run([partial(_survey, self._schema, reading, shard) for shard in shards])
        is_complete = np.concatenate([own for _, own in found])
        counts = np.sum([own for own, _ in found], axis=0)
        kept = settle_missing(self._schema, counts, is_complete, reading, fitted is not None)
        self._is_kept = np.ones(self.n_rows, dtype=bool) if kept is None else kept
        self.n_points = int(self._is_kept.sum())
        self.dataset = self._clustered(contents, pilot.rows)
        if fitted is None:
            look_for_suspects(self.dataset, reading)

    @property
    def fit_input(self) -> Any:
        from dask import delayed

        kept = [self._is_kept[shard.start :][: shard.n_rows] for shard in self._shards]
        read = partial(_features, self._schema)
        parts = [
            delayed(partial(read, *own), pure=False)()
            for own in zip(self._shards, kept, strict=True)
        ]
        return self.dataset.read_rows(DaskParts(parts, [int(own.sum()) for own in kept]))

    @property
    def kept(self) -> Labels:
        return np.flatnonzero(self._is_kept)

    def cells_of(self, column: str) -> Cells:
        found = self._run([partial(_cells, column, shard) for shard in self._shards])
        return {row: cell for cells in found for row, cell in cells.items()}

    def fitted_rows(self, model: Any) -> tuple[Clustered, Records]:
        from qspec.cli._contents import records_of
        from qspec.report import rows_to_read

        rows = self.kept[places := rows_to_read(model)]
        clustered = self._clustered(self._gathered(rows), rows)
        records = replace(records_of(clustered), numbers=rows + 1)
        if (sample := model.sample_indices_) is not None:
            clustered = replace(clustered, data=clustered.data[np.searchsorted(places, sample)])
        return clustered, records

    def labelled(self, model: Any, destination: str, with_probabilities: bool) -> Iterator[bytes]:
        """Yield the output in order. The workers run only a little ahead, so little waits."""
        results = Results.of(model, with_probabilities)
        added = results.at(slice(1)).columns(1, np.arange(1))
        header = header_line(self.dataset.table, added, delimiter_of(destination))
        yield packed(header, destination)
        ahead = 2 * max(sum(self._client.nthreads().values()), 1)
        waiting: deque[Any] = deque()
        with stage("rows", self.n_rows) as advance:
            for future, n_rows in self._written(results, destination):
                waiting.append(future)
                if len(waiting) > ahead:
                    yield waiting.popleft().result()
                advance(n_rows)
            while waiting:
                yield waiting.popleft().result()

    def _written(self, results: Results, destination: str) -> Iterator[tuple[Any, int]]:
        """Submit the writing of one run of rows after another, and yield each with its length."""
        table = self.dataset.table
        step, done = max(_CELLS_PER_TASK // len(headings_of(table)), 1), 0
        widths = [len(table.headings(column)) for column in range(len(table.names))]
        write = partial(_text, self._schema, widths, destination)
        for shard in self._shards:
            loaded = self._client.submit(shard.load, pure=False)
            for first in range(0, shard.n_rows, step):
                run = slice(first, min(first + step, shard.n_rows))
                rows = slice(shard.start + run.start, shard.start + run.stop)
                points = slice(done, done := done + int(self._is_kept[rows].sum()))
                task = partial(write, shard, run, self._is_kept[rows], results.at(points))
                yield self._client.submit(task, loaded, pure=False), run.stop - run.start

    def _gathered(self, rows: np.ndarray) -> Contents:
        """Return some rows, by their places in rising order."""
        starts = [shard.start for shard in self._shards[1:]]
        holders = zip(self._shards, np.split(rows, np.searchsorted(rows, starts)), strict=True)
        pieces = self._run([partial(shard.take, own) for shard, own in holders if len(own)])
        return contents_of(pieces, rows)

    def _clustered(self, contents: Contents, rows: np.ndarray) -> Clustered:
        contents = with_entries(contents, self._schema)
        matrix = self._schema.read_stored(contents.data)
        return with_features(contents, self._schema, matrix, self._is_kept[rows], self._reading)

    def _run(self, tasks: list[Any]) -> list[Any]:
        return self._client.gather([self._client.submit(task, pure=False) for task in tasks])


def _protect(shards: list[Shard], destinations: list[str]) -> None:
    inputs = {Path(shard.path).resolve() for shard in shards}
    for destination in destinations:
        if Path(destination).resolve() in inputs:
            raise ValueError(f"{destination} is a file of the input. Choose another path.")


def _require_rows_of_features(reading: Reading) -> None:
    """Refuse the flags that make no sense for a run of rows on its own."""
    flags = [f"--{flag}" for flag in _FOR_WHOLE_FILES if getattr(reading, flag)]
    flags += [f"--affinity {reading.affinity}"] * (reading.expects_graph and not reading.edges)
    flags += ["--metric precomputed"] * (reading.metric == "precomputed")
    if flags:
        raise ValueError(
            f"The input is read in parts, as rows of features, but {flags[0]} needs one whole "
            "file. Drop it, or name one file without --sample-size and --scheduler."
        )


def _data(schema: Schema, shard: Shard) -> Any:
    return with_entries(contents_of([shard.load()], shard.rows), schema).data


def _survey(schema: Schema, reading: Reading, shard: Shard) -> tuple[np.ndarray, np.ndarray]:
    """Check every value. Return how many each feature lacks, and which rows lack none."""
    with numbered_as(shard.rows):
        return read_part(_data(schema, shard), schema, reading)[1:]


def _cells(column: str, shard: Shard) -> Cells:
    return cells_of(contents_of([shard.load()], shard.rows), column, shard.start)


def _features(schema: Schema, shard: Shard, is_kept: np.ndarray) -> Any:
    matrix = schema.read_stored(_data(schema, shard))
    return matrix if is_kept.all() else matrix[is_kept]


def _text(
    schema: Schema,
    widths: list[int],
    destination: str,
    shard: Shard,
    run: slice,
    is_kept: np.ndarray,
    results: Results,
    loaded: Any,
) -> bytes:
    table = with_entries(contents_of([loaded[run]], shard.rows[run]), schema).table
    table = _in_widths(schema.respelled(table) if schema.features else table, widths)
    added = results.columns(table.n_rows, np.flatnonzero(is_kept))
    return packed(b"".join(row_lines(table, added, delimiter_of(destination))), destination)


def _in_widths(table: Table, widths: list[int]) -> Table:
    """Let some rows' lists take as many cells as the header has for them."""
    for index, (column, width) in enumerate(zip(table.columns, widths, strict=False)):
        if len(table.headings(index)) == width:
            continue
        if width == 1:
            table = table.with_column(index, Column(column.written))
        elif set(column) <= {"", "[]"}:
            table = table.with_column(index, Column(np.full((len(column), width), np.nan)))
        else:
            raise table.refusal(
                index,
                0,
                f"from here on not all lists have {width:,} entries. Save vectors of one length.",
            )
    return table
