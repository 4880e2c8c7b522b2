"""From a file's contents to the rows that are clustered, as the flags ask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Labels, as_dense, check_finite, refuse_entries
from qspec._notes import remark, taking_notes
from qspec._words import counted, listed, quoted
from qspec.cli._known import known_column
from qspec.cli._matching import in_matrix, in_table, under_headings
from qspec.io import Contents, Reading, check_column_count, numbered, of_nodes, read_dataset
from qspec.table import (
    Column,
    LocalParts,
    Parts,
    Pilot,
    Preparation,
    ReadRows,
    Schema,
    Table,
    Treatment,
    chosen_schema,
    default_schema,
    find_columns,
    missing_cell,
    names_entries,
    warn_of_suspects,
)


@dataclass(frozen=True, eq=False)
class Clustered(Contents):
    """The contents, with what is clustered of them. For points, `data` is their matrix.

    Attributes:
        schema: What read that matrix; None for a graph or a square matrix.
        treatment: What the flags ask to be done to it.
        complete: Which rows are in `data`, if some were left out for a missing value.
    """

    schema: Schema | None = None
    treatment: Treatment = Treatment()  # noqa: RUF009
    complete: np.ndarray | None = None

    @classmethod
    def of(cls, contents: Contents, **changes: Any) -> Clustered:
        own = {field.name: getattr(contents, field.name) for field in fields(Contents)}
        return cls(**(own | changes))

    @property
    def fit_input(self) -> Any:
        """What to pass to `fit`."""
        return self.data if self.schema is None else self.read_rows(LocalParts(self.data))

    def read_rows(self, parts: Parts) -> ReadRows:
        assert self.schema is not None
        return ReadRows(parts, self.schema, self.treatment)

    @property
    def carried(self) -> tuple[str, ...]:
        """The columns that are not clustered, each with the reason."""
        return tuple(
            f"{name} ({why})" for name, why in (self.schema.left_out if self.schema else ())
        )

    @property
    def kept(self) -> Labels:
        """Where the rows of `data` are in the output."""
        return np.arange(self.n_rows) if self.complete is None else np.flatnonzero(self.complete)

    def spread(self, labels: np.ndarray) -> np.ndarray:
        """Return a label for each row of the output, which is -1 where the row was left out."""
        spread = np.full(self.n_rows, -1)
        spread[self.kept] = labels
        return spread


def read_file(reading: Reading, fitted: Schema | None = None) -> Clustered:
    """Read a whole file, and choose its features or find those that were `fitted`.

    The `notes` say what was skipped or assumed.
    """
    with taking_notes() as notes:
        if fitted is not None:
            found = _of_new_rows(reading, fitted)
        elif (contents := read_dataset(reading)).kind == "points":
            found = _of_points(contents, reading)
        else:
            found = Clustered.of(contents)
    return replace(found, notes=tuple(notes))


def _of_points(contents: Contents, reading: Reading, fitted: Schema | None = None) -> Clustered:
    pilot = Pilot.of(contents.n_rows)
    schema = schema_for(contents, pilot.among(contents.data), pilot, reading, fitted)
    contents = with_entries(contents, schema)
    matrix, counts, is_complete = read_part(contents.data, schema, reading)
    complete = settle_missing(schema, counts, is_complete, reading, is_new=fitted is not None)
    clustered = with_features(contents, schema, matrix, complete, reading)
    if reading.transpose or reading.metric == "precomputed":
        return _as_one_matrix(clustered, schema, reading)
    if fitted is None:
        look_for_suspects(clustered, reading)
    return clustered


def _of_new_rows(reading: Reading, fitted: Schema) -> Clustered:
    # To name any metric but the default says that a table holds points, whatever its headings.
    contents = read_dataset(replace(reading, metric="l2"))
    if contents.kind != "points":
        raise ValueError("The input is a graph, but the model was fitted on rows. Pass such rows.")
    if isinstance(contents.data, Table) and reading.header is None:
        table = under_headings(fitted, contents.data)
        contents = replace(contents, data=table, table=table)
    if reading.transpose:
        # The model needs all of its features, so missing values wait until the rows are turned.
        contents = _of_points(contents, replace(reading, missing="keep"))
        reading = replace(reading, transpose=False, columns=None)
    return _of_points(contents, reading, fitted)


def with_entries(contents: Contents, schema: Schema) -> Contents:
    """Give each entry of a vector a column, if the schema has one for it."""
    if isinstance(contents.data, Table) and tuple(contents.data.names) != schema.names:
        table = contents.data.flattened()
        return replace(contents, data=table, table=table)
    return contents


def schema_for(
    contents: Contents, rows: Any, pilot: Pilot, reading: Reading, fitted: Schema | None = None
) -> Schema:
    """Choose the features from the pilot's rows, or find those that were `fitted`."""
    if fitted is not None:
        if isinstance(rows, Table):
            return in_table(fitted, rows, pilot, reading)
        return in_matrix(fitted, contents.columns, reading)
    if not isinstance(rows, Table):
        chosen = reading.columns and tuple(find_columns(contents.columns, reading.columns))
        return Schema(len(contents.columns), contents.columns, chosen=chosen or None)
    if reading.columns is not None:
        rows = rows.flattened() if names_entries(rows, reading.columns) else rows
        return chosen_schema(
            rows, reading.columns, reading.decimal, known_column(rows.names, reading.known)
        )
    # Distances along a line would pass for a serial number.
    if reading.metric == "precomputed" and len(rows.names) in (1, pilot.n_rows):
        return Schema.of(rows, range(len(rows.names)), {}, reading.decimal)
    return default_schema(rows, pilot, reading.decimal, known_column(rows.names, reading.known))


def read_part(data: Any, schema: Schema, reading: Reading) -> tuple[Any, Labels, np.ndarray]:
    """Return some rows' matrix, how many values each feature lacks, and which rows lack none."""
    check_column_count(max((feature.width for feature in schema.features), default=0))
    matrix = schema.read_stored(data)
    if not isinstance(data, Table):
        refuse_entries(matrix, "The input", np.isinf, "Correct it, or make it a missing value.")
    rows, columns = _missing_entries(matrix)
    if len(rows) and not reading.allows_missing:
        if not isinstance(data, Table):
            check_finite(matrix, "The input")
        places = zip(schema.places_in(data), schema.spans, strict=True)
        raise missing_cell(data, next(at for at, span in places if columns[0] < span.stop), rows[0])
    counts = schema.by_column(np.bincount(columns, minlength=matrix.shape[1]))
    return matrix, counts, np.bincount(rows, minlength=matrix.shape[0]) == 0


def _missing_entries(matrix: Any) -> tuple[Labels, Labels]:
    if not sparse.issparse(matrix):
        return np.nonzero(np.isnan(matrix))  # type: ignore[return-value]
    entries = matrix.tocoo()
    return entries.row[np.isnan(entries.data)], entries.col[np.isnan(entries.data)]


def missing_rule(schema: Schema | None, reading: Reading) -> str:
    """Return what `--missing` comes to. Beside text, no row is skipped unless it is asked for."""
    kinds = {feature.kind for feature in schema.features} if schema else set()
    has_text = schema is not None and (schema.has_categories or bool(kinds & {"date", "duration"}))
    return reading.missing or ("fill" if has_text else "skip")


def settle_missing(
    schema: Schema, counts: Labels, is_complete: np.ndarray, reading: Reading, is_new: bool = False
) -> np.ndarray | None:
    """Say what becomes of the missing values, and return which rows are kept unless all are.

    With `is_new`, the rows are for a saved model, which needs all of its columns and no other row.
    """
    if is_complete.all() or reading.missing == "keep":
        return None
    values, blamed = (
        counted(int(counts.sum()), "missing value"),
        _blame(schema.column_names, counts),
    )
    if missing_rule(schema, reading) == "fill":
        how = "the fitted median" if is_new else "the column's median"
        how += ", or a category of their own" * schema.has_categories
        remedy = "" if reading.missing else " To leave such rows out, pass --missing skip."
        remark("note", f"Filled {values} with {how}: {blamed}.{remedy}")
        return None
    if reading.metric == "nan_euclidean":
        remark("note", f"Left {values} to --metric nan_euclidean: {blamed}.")
        return None
    n_kept, n_lost = int(is_complete.sum()), int((~is_complete).sum())
    lost = f"{n_lost:,} of {counted(len(is_complete), 'row')} {'has' if n_lost == 1 else 'have'}"
    first = "Fill them in" if is_new else "Leave them out with --columns"
    remedy = f"The columns to blame: {blamed}. {first}, or pass --missing fill."
    if reading.transpose and n_kept:
        remark("note", f"Left out {counted(n_lost, 'row')} with a missing value, in {blamed}.")
    elif n_kept < (1 if is_new else 2):
        raise ValueError(f"{lost} a missing value, which leaves too few to cluster. {remedy}")
    elif n_lost > n_kept:
        remark("warning", f"Most rows get no cluster: {lost} a missing value. {remedy}")
    else:
        remark(
            "note",
            f"{lost} a missing value, and so an empty cluster. By column: {blamed}. To cluster "
            "every row, pass --missing fill.",
        )
    return is_complete


def _blame(names: Sequence[str], counts: Labels) -> str:
    """List the columns that lack the most values, and how many each does."""
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return listed([f"{quoted(names[column])} ({counts[column]:,})" for column in worst], 5)


def with_features(
    contents: Contents, schema: Schema, matrix: Any, complete: np.ndarray | None, reading: Reading
) -> Clustered:
    """Put together some rows, their matrix, and what is to be done to it."""
    is_table = isinstance(contents.data, Table)
    # As in a frame, true and false beside numbers call for one scale.
    has_flags = is_table and any(
        contents.data.columns[own.position].kind == "flag"
        for own in schema.features
        if own.kind == "flag"
    )
    is_default = (reading.affinity, reading.metric) == ("auto", "euclidean")
    return Clustered.of(
        contents,
        data=matrix if complete is None else matrix[complete],
        table=schema.respelled(contents.data) if is_table else contents.table,
        columns=tuple(schema.entry_names if schema.has_vectors else schema.column_names),
        schema=schema,
        treatment=Treatment(
            fill=missing_rule(schema, reading) == "fill",
            log=reading.log,
            standardize=reading.standardize,
            rescale=has_flags and not is_default,
        ),
        complete=complete,
    )


def look_for_suspects(clustered: Clustered, reading: Reading) -> None:
    """Warn of doubtful features, unless they were chosen or are no columns of the output."""
    schema, data = clustered.schema, clustered.data
    is_shown = schema is not None and (schema.features or clustered.table.columns[0].is_vectors)
    if schema is not None and is_shown and reading.columns is None:
        rows = Pilot.of(len(data)).among(data)
        warn_of_suspects(schema, rows[~np.isnan(rows).any(axis=1)])


def _as_one_matrix(clustered: Clustered, schema: Schema, reading: Reading) -> Clustered:
    """Return distances, or a point for each feature. Neither has rows that stand alone."""
    if reading.transpose and reading.known is not None:
        raise ValueError("--known gives classes to rows, but --transpose clusters the columns.")
    if texts := [own.name for own in schema.features if own.categories or own.kind == "date"]:
        raise ValueError(
            f"{'--transpose' if reading.transpose else '--metric precomputed'} takes numbers, but "
            f"{quoted(texts[0])} holds text. Leave it out with --columns."
        )
    data = clustered.data
    if reading.metric == "precomputed" and data.shape[1] == 1 < clustered.n_rows:
        from qspec.graph import expanded

        distances = expanded(as_dense(data).ravel())
        return Clustered("points", distances, of_nodes(numbered(len(distances), 0)))
    first = Treatment(clustered.treatment.fill, log=reading.log and not reading.transpose)
    data = Preparation.fit(schema, data, first, data.shape[0]).apply(data)
    if not reading.transpose:
        if reading.standardize:
            raise ValueError("--standardize rescales features, and distances are none. Drop it.")
        return replace(clustered, data=data, schema=None)
    rows, texts_only = clustered.kept, (own for own in clustered.table.columns if own.is_text)
    names = next((own.cells(rows) for own in texts_only if not own.is_numeric), None)
    columns = tuple(names or (f"row {row + 1}" for row in rows.tolist()))
    turned = Schema(len(columns), columns, left_out=schema.left_out)
    return Clustered(
        kind="points",
        data=sparse.csr_array(data.T) if sparse.issparse(data) else np.ascontiguousarray(data.T),
        table=Table.of_file({"column": Column.of_text(clustered.columns)}),
        columns=columns,
        schema=None if reading.metric == "precomputed" else turned,
        treatment=Treatment(log=reading.log, standardize=reading.standardize),
    )
