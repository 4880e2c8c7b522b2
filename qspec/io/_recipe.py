"""Reading every shard in the same way. What `prepared` learns from a whole file is fixed first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qspec._words import counted, quoted
from qspec.io._parquet import table_of
from qspec.io.datasets import (
    Contents,
    blame,
    choose_features,
    from_table,
    logarithms,
    matrix_as_points,
    read_points,
    report_skipped,
    warn_of_suspects,
)
from qspec.io.source import Reading, Refusal, remark, taking_notes
from qspec.io.tables import default_names

if TYPE_CHECKING:
    from qspec.table import Cells, ColumnEncoder

_FOR_WHOLE_FILES = ("edges", "transpose", "sheet", "array")


def require_rows_of_features(reading: Reading) -> None:
    """Refuse the flags that make no sense for a run of rows on its own."""
    flags = [f"--{flag}" for flag in _FOR_WHOLE_FILES if getattr(reading, flag)]
    flags += [f"--affinity {reading.affinity}"] * (reading.expects_graph and not reading.edges)
    flags += ["--metric precomputed"] * (reading.metric == "precomputed")
    if flags:
        raise Refusal(
            f"The input is read in parts, as rows of features, but {flags[0]} needs one whole "
            "file. Drop it, or name one file without --sample-size and --scheduler."
        )


def report_gaps(names: Sequence[str], counts: np.ndarray, is_kept: np.ndarray) -> None:
    """Say how many gaps the features have in all shards, and what became of their rows."""
    if not is_kept.all():
        report_skipped(int(is_kept.sum()), len(is_kept), blame(names, counts))
    elif counts.any():
        gaps = counted(int(counts.sum()), "gap")
        remark("note", f"Kept the rows that have {gaps}: {blame(names, counts)}.")


@dataclass(frozen=True, eq=False)
class Recipe:
    """How stored rows, an Arrow table or a matrix, become the rows to cluster.

    Attributes:
        features: The names of a table's chosen columns, with each entry of a vector.
        fields: The stored columns that hold them.
        carried: As in `Contents`.
        medians: What `--missing fill` puts in each column's gaps.
        scaler: What `--standardize` applies.
        encoder: Encodes a vector, or a table with text, as a frame would be.
    """

    reading: Reading
    features: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    carried: tuple[str, ...] = ()
    medians: np.ndarray | None = None
    scaler: Any = None
    encoder: ColumnEncoder | None = None

    @classmethod
    def of(cls, reading: Reading, head: Any) -> Recipe:
        """Choose the columns from the first rows. Only in a run of rows does an id show."""
        if isinstance(head, np.ndarray):
            return cls(reading)
        table = table_of(head, reading)
        if (contents := from_table(table, reading)).kind != "points":
            raise Refusal("A list of edges is read whole, as one file without --sample-size.")
        with taking_notes():
            chosen, _ = choose_features(table, reading)
        features = tuple(table.names[column] for column in chosen)
        vectors = [name for name, span in table.vectors.items() if not set(span).isdisjoint(chosen)]
        return cls(reading, features, (*features, *vectors), contents.carried)

    def learnt_from(self, stored: Any, rows: np.ndarray) -> Recipe:
        """Take the medians, scales and categories from some rows from all over the input."""
        from sklearn.preprocessing import StandardScaler

        from qspec.table import Cells, encode, may_rescale

        reading, recipe, contents = self.reading, self, self.read(stored, rows)
        if contents.mixed:
            encoder = encode(self._logged(contents.mixed), reading.decimal).encoder
            for doubt in encoder.doubts:
                remark("warning", doubt)
            left_out = (f"{name} ({why})" for name, why in encoder.left_out)
            return replace(self, encoder=encoder, carried=(*self.carried, *left_out))
        if reading.missing == "fill":
            medians = np.ma.median(np.ma.masked_invalid(contents.data), axis=0).filled(0)
            recipe = replace(recipe, medians=medians)
        # The caller reports it if gaps leave no rows.
        if not len((prepared := recipe.prepared(contents)).data):
            return recipe
        if reading.columns is None:
            warn_of_suspects(prepared)
        if reading.standardize:
            recipe = replace(recipe, scaler=StandardScaler().fit(prepared.data))
        if contents.vector is not None and may_rescale(reading.metric):
            vector = Cells(contents.vector, "vector", prepared.data)
            recipe = replace(recipe, encoder=encode([vector]).encoder)
        return recipe

    def read(self, stored: Any, rows: np.ndarray, whole: bool = True) -> Contents:
        """Return stored rows as the input has them.

        Args:
            stored: What a shard gave.
            rows: Their places in the input, counting from 0.
            whole: False leaves out the columns that are not clustered.
        """
        if isinstance(stored, np.ndarray):
            contents = matrix_as_points(stored, default_names(stored.shape[1]), self.reading)
            self._check_numbers(contents, rows)
            return contents
        table = table_of(stored, self.reading, None if whole else self.fields)
        table = replace(table, row_numbers=(rows + 1).tolist())
        places = {name: place for place, name in enumerate(table.names)}
        lengths = [len(span) for name, span in table.vectors.items() if name in self.fields]
        is_whole_vector = self.reading.columns is None and lengths
        if not places.keys() >= set(self.features) or (
            is_whole_vector and sum(lengths) > len(self.features)
        ):
            raise Refusal(
                f"The vectors in rows {rows[0] + 1:,} to {rows[-1] + 1:,} are not all as long as "
                "those of the first rows. Save vectors of one length."
            )
        chosen = [places[name] for name in self.features]
        return replace(read_points(table, self.reading, chosen), carried=self.carried)

    def gaps(self, contents: Contents) -> np.ndarray:
        """Return which features are missing in each row."""
        if not contents.mixed:
            return np.isnan(contents.data)
        from qspec.table import gaps_among

        gaps = np.column_stack([gaps_among(cells) for cells in contents.mixed])
        if self.reading.missing == "error" and gaps.any():
            row, column = np.argwhere(gaps)[0]
            raise _missing(contents.mixed[column].place(row))
        return gaps

    def skips_gaps(self, contents: Contents) -> bool:
        """Whether a row with a gap gets no cluster."""
        if contents.mixed:
            return self.reading.missing == "skip"
        return self.reading.missing != "fill" and self.reading.metric != "nan_euclidean"

    def prepared(self, contents: Contents) -> Contents:
        """Deal with the gaps, and apply the flags. No row's result depends on the other rows."""
        from qspec.table import EncodedTable

        gaps, data, encoder = self.gaps(contents), contents.data, self.encoder
        is_skipping = gaps.any() and self.skips_gaps(contents)
        complete = np.count_nonzero(gaps, axis=1) == 0 if is_skipping else None
        contents = replace(contents, complete=complete, as_read=data)
        if contents.mixed:
            assert encoder is not None
            table = self._logged(contents.mixed)
            data = encoder.transform(table)
            contents = replace(contents, columns=tuple(each.name for each in encoder.columns))
        else:
            if self.medians is not None and gaps.any():
                data = np.where(gaps, self.medians.astype(data.dtype), data)
            if self.reading.log:
                data = logarithms(data, contents.columns)
            if self.scaler is not None:
                data = self.scaler.transform(data)
        data = data if complete is None else data[complete]
        encoded = None if encoder is None else EncodedTable(data, encoder)
        return replace(contents, data=data, encoded=encoded)

    def _logged(self, table: tuple[Cells, ...]) -> list[Cells]:
        return [
            replace(cells, values=logarithms(cells.values[:, None], [cells.name]).ravel())
            if self.reading.log and cells.kind == "number"
            else cells
            for cells in table
        ]

    def _check_numbers(self, contents: Contents, rows: np.ndarray) -> None:
        data = contents.data
        is_bad = np.isinf(data) if self.reading.allows_gaps else ~np.isfinite(data)
        if is_bad.any():
            row, column = np.argwhere(is_bad)[0]
            place = f"Row {rows[row] + 1}, column {quoted(contents.columns[column])}"
            if np.isnan(data[row, column]):
                raise _missing(place)
            raise Refusal(f"{place} holds infinity. Correct it, or make it a gap.")


def _missing(place: str) -> Refusal:
    return Refusal(
        f"{place}: the value is missing. Fill it in, remove the row, or choose other columns "
        "with --columns."
    )
