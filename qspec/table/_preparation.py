"""The one preparation of a table: fitted once on some rows, and then applied to any."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, check_finite, first_entry
from qspec._words import listed, quoted
from qspec.table._neighborhoods import joined_up, narrowed, rows_to_whiten, whitened
from qspec.table._parts import Parts, Pilot
from qspec.table._scaling import Scaling, knees_of, spreads_of
from qspec.table._schema import Schema

# Columns are in different units if the widest spread is this many times the median spread.
MIXED_SPREAD = 10

_SCALED_METRICS = (
    *("euclidean", "l2", "sqeuclidean", "minkowski", "manhattan", "cityblock", "l1"),
    *("chebyshev", "cosine", "correlation", "seuclidean", "mahalanobis"),
)
_LOGGED = ("number", "duration", "vector")
# Of wide rows, fewer are learnt from than the pilot has.
_MOST_CELLS, _FEWEST_ROWS = 2**20, 1_000

# Each thing that is done, with the columns of the matrix that it is done to.
Done = dict[str, np.ndarray]


@dataclass(frozen=True)
class Treatment:
    """What is to be done to the columns.

    Attributes:
        fill: Put the median in place of a missing number.
        log: Take log(1 + x) of every number.
        standardize: Give every number mean 0 and variance 1.
        rescale: Put the columns on one scale, though their kinds do not call for it.
        guess: Do so if they seem to be separate quantities.
        n_neighbors: Fit the scale to neighbourhoods of this size, as the default graph has.
    """

    fill: bool = False
    log: bool = False
    standardize: bool = False
    rescale: bool = False
    guess: bool = False
    n_neighbors: int | None = None


@dataclass(frozen=True, eq=False)
class ReadRows:
    """Rows that a schema has read already. `fit` takes them as it would take their frame."""

    parts: Parts
    schema: Schema
    treatment: Treatment


@dataclass(frozen=True, eq=False)
class Preparation:
    """How any rows become the points that are clustered.

    Attributes:
        schema: Reads them as a matrix.
        fills: What stands for a missing value in each of its columns, or None to leave them.
        log: As in `Treatment`.
        scaling: What is done next, or None if the columns stay as they are.
        is_by_guess: Whether the columns were put on one scale only because they seemed to need it.
        done: Each thing that was done, with the names of the columns that it was done to.
    """

    schema: Schema
    fills: Floats | None = None
    log: bool = False
    scaling: Scaling | None = None
    is_by_guess: bool = False
    done: tuple[tuple[str, tuple[str, ...]], ...] = ()

    @classmethod
    def fit(cls, schema: Schema, pilot: Any, treatment: Treatment, n_rows: int) -> Preparation:
        """Learn from the matrix of a pilot's rows, for a fit of so many rows."""
        most = max(_MOST_CELLS // pilot.shape[1], _FEWEST_ROWS)
        rows = pilot if sparse.issparse(pilot) else Pilot.of(len(pilot), most).among(pilot)
        fills = _fills(schema, rows) if treatment.fill else None
        done = {"log(1 + x)": _of_kinds(schema, rows, *_LOGGED) & treatment.log}
        if treatment.fill and not sparse.issparse(rows):
            is_filled = np.isnan(rows).any(axis=0) & ~_indicators(schema, rows)
            done = {"median for missing values": is_filled, **done}
        rows = cls(schema, fills, treatment.log).apply(rows)
        is_open = not (sparse.issparse(rows) or schema.has_vectors)
        is_asked = treatment.standardize or treatment.rescale or schema.has_categories
        is_by_guess = is_open and not is_asked and treatment.guess and _seem_measurements(rows)
        scaling = None
        if treatment.standardize:
            done["standardized"] = ~_indicators(schema, rows)
            scaling = Scaling.standard(rows, done["standardized"])
        elif is_open and (is_asked or is_by_guess):
            scaling = _on_one_scale(schema, _checked(rows), treatment, done)
        if is_open and treatment.n_neighbors and (scaling or _is_narrow(rows)):
            rows = Pilot.of(len(rows), n_rows).among(_checked(rows))
            scaling = _joined_up(scaling, schema, rows, n_rows, treatment.n_neighbors, done)
        named = tuple(
            (what, tuple(compress(schema.column_names, schema.by_column(is_done))))
            for what, is_done in done.items()
            if is_done.any()
        )
        return cls(schema, fills, treatment.log, scaling, is_by_guess, named)

    @property
    def left_out(self) -> tuple[tuple[str, str], ...]:
        return self.schema.left_out

    @property
    def summary(self) -> list[str]:
        """Say what was done to which column, a line for each thing."""
        everything = tuple(self.schema.column_names)
        return [
            f"{what}: {'all columns' if names == everything and len(names) > 1 else listed(names)}"
            for what, names in self.done
        ]

    def apply(self, matrix: Any) -> Any:
        """Return the points for a matrix that the schema has read."""
        matrix = self.filled(matrix)
        if self.log:
            matrix = self._logarithms(matrix)
        if self.scaling is None:
            return matrix
        return self.scaling.apply(matrix)

    def unwhitened(self, points: Any) -> Any:
        """Return prepared points as they were before their columns were mixed."""
        if self.scaling is None or not (mixed := self.scaling.mixed).size:
            return points
        points = points.copy()
        points[:, mixed] = points[:, mixed] @ np.linalg.inv(self.scaling.axes)
        return points

    def whitened_alike(self, points: Floats) -> Floats:
        """Whiten other points by their own neighbourhoods, if the fitted ones were whitened."""
        if self.scaling is None or not self.scaling.mixed.size:
            return points
        width = points.shape[1]
        return whitened(Scaling.none(width), points, np.arange(width)).apply(points)

    def filled(self, matrix: Any) -> Any:
        """Return the matrix with no missing value, if those are to be filled."""
        values = matrix.data if sparse.issparse(matrix) else matrix
        if self.fills is None or values.dtype.kind != "f" or not np.isnan(values).any():
            return matrix
        fills = self.fills.astype(values.dtype)
        if not sparse.issparse(matrix):
            return np.where(np.isnan(matrix), fills, matrix)
        values = np.where(np.isnan(values), fills[matrix.indices], values)
        return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)

    def _logarithms(self, matrix: Any) -> Any:
        """Return log(1 + x), which leaves the zeros of a sparse matrix as they are."""
        matrix = matrix.astype(np.result_type(matrix.dtype, np.float32))
        is_number = _of_kinds(self.schema, matrix, *_LOGGED)
        numbers = matrix if is_number.all() else matrix * is_number
        if ((numbers.data if sparse.issparse(matrix) else numbers) <= -1).any():
            name = self.schema.entry_names[first_entry(numbers, lambda values: values <= -1)[1]]
            raise ValueError(
                f"--log takes log(1 + x), but the column {quoted(name)} has values of -1 or less. "
                "If the values are logarithms already, drop --log."
            )
        if sparse.issparse(matrix):
            return matrix.log1p()
        return np.log1p(matrix, out=matrix, where=is_number)


def _on_one_scale(schema: Schema, rows: Floats, treatment: Treatment, done: Done) -> Scaling:
    is_number = ~_indicators(schema, rows)
    may_log = _of_kinds(schema, rows, "number", "duration") & (not treatment.log)
    scaling = first = Scaling.robust(rows, is_number, may_log)
    numbers = np.flatnonzero(is_number & (scaling.units < np.inf))
    # A pair has no usual column to be compared with.
    if treatment.n_neighbors and len(numbers) > 2:
        scaling = whitened(narrowed(scaling, rows, numbers), rows, numbers)
    done["logarithm of a long tail"] = scaling.knees > 0
    done["far values drawn in"] = scaling.draws_in(rows)
    done["standardized"] = is_number
    done["more weight, for parting groups"] = scaling.units < first.units
    done["whitened"] = np.isin(np.arange(rows.shape[1]), scaling.mixed)
    return scaling


def _joined_up(
    scaling: Scaling | None, schema: Schema, rows: Floats, n_rows: int, n_neighbors: int, done: Done
) -> Scaling | None:
    start = scaling or Scaling.even(rows)
    spans = schema.spans or [slice(column, column + 1) for column in range(rows.shape[1])]
    joined = joined_up(start, rows, spans, n_rows, n_neighbors)
    is_lighter = done["less weight, for having few values"] = joined.units > start.units
    is_rounded = done["rounded like the coarsest column"] = joined.cells > 0
    return joined if (is_lighter | is_rounded).any() else scaling


def may_rescale(metric: Any) -> bool:
    """Whether a metric keeps its meaning on standardised columns, and reads no NaN itself."""
    return isinstance(metric, str) and metric in _SCALED_METRICS


def differ_widely(rows: Any) -> bool:
    """Say whether some columns are so narrow beside others that they must be in another unit."""
    spreads = spreads_of(Pilot.of(len(rows), _FEWEST_ROWS).among(rows))
    if len(spreads := spreads[spreads > 0]) < 2:
        return False
    return bool(spreads.max() >= MIXED_SPREAD * np.quantile(spreads, 0.5, method="lower"))


def _seem_measurements(rows: Floats) -> bool:
    """Say whether the columns look like separate quantities, and not like axes of one space.

    Coordinates, principal components and embeddings are about equally wide. They are also a pair
    without long tails, or centred on 0, or too many to be whitened.
    """
    rows = _checked(rows)
    if differ_widely(rows):
        return True
    if rows.shape[1] <= 2 or not np.ptp(rows, axis=0).any():
        return bool(knees_of(Scaling.even(rows).apply(rows)).all())
    return _is_narrow(rows) and bool((rows.min(axis=0) >= 0).any())


def _is_narrow(rows: Floats) -> bool:
    return rows_to_whiten(rows.shape[1]) < np.inf


def _checked(rows: Any) -> Floats:
    check_finite(rows, "X")
    return np.asarray(rows, dtype=float)


def _fills(schema: Schema, rows: Any) -> Floats:
    """Return each number's median, and the indicators of the category "missing"."""
    from sklearn.impute import SimpleImputer

    if sparse.issparse(rows) or np.isnan(rows).any():
        fills = SimpleImputer(strategy="median", keep_empty_features=True).fit(rows).statistics_
    else:
        # The imputer's masked arrays take several times as long.
        fills = np.median(rows.astype(float), axis=0)
    for feature, span in zip(schema.features, schema.spans, strict=True):
        if feature.categories:
            fills[span] = [not name for name in feature.categories]
    return fills.astype(float)


def _indicators(schema: Schema, rows: Any) -> np.ndarray:
    return schema.has_categories & _of_kinds(schema, rows, "category", "flag")


def _of_kinds(schema: Schema, rows: Any, *kinds: str) -> np.ndarray:
    """Mark the columns of the matrix that come from features of some kinds."""
    if not schema.features:
        return np.full(rows.shape[1], "number" in kinds)
    marks = [feature.kind in kinds for feature in schema.features]
    return np.repeat(marks, [feature.width for feature in schema.features])
