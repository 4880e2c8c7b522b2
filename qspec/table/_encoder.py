"""From a table's columns to one matrix, in which Euclidean distance compares the rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qspec._limits import require_memory
from qspec._words import listed, quoted
from qspec.table._cells import GAP, Cells, Kind, as_categories, as_kind, interpreted
from qspec.table._ids import counts_the_rows, is_id_name, is_named_serial, reason_not_to_compare
from qspec.table._spelling import near_twins

# Rarer categories get no indicator, which keeps the matrix narrow.
_MOST_CATEGORIES = 100
# A column that is left out for one of these reasons could not have changed any distance.
_HARMLESS = ("constant", "empty")
_SCALED_METRICS = (
    *("euclidean", "l2", "sqeuclidean", "minkowski", "manhattan", "cityblock", "l1"),
    *("chebyshev", "cosine", "correlation", "seuclidean", "mahalanobis"),
)


@dataclass(frozen=True, eq=False)
class EncodedColumn:
    """How one of the user's columns appears in the matrix.

    Attributes:
        name: Its heading.
        position: Where it is among the user's columns, counting from 0.
        kind: "number", "date", "vector", "flag" or "category".
        start: Its first column in the matrix.
        width: How many columns it has there.
        unit: What a number counts, such as "$" or "%"; "s" for a duration.
        center: A number, or a date's seconds since 1970, is `center + scale * entry`.
        scale: See `center`. A vector is not rescaled.
        fill: What stands for a gap in a number, a date or a vector: the median.
        categories: What each 0/1 indicator marks, commonest first. "" marks a gap.
        spelling: As in `Cells`.
    """

    name: str
    position: int
    kind: Kind
    start: int = 0
    width: int = 1
    unit: str = ""
    center: float = 0.0
    scale: float = 1.0
    fill: Any = None
    categories: tuple[str, ...] = ()
    spelling: str | None = None

    @property
    def features(self) -> slice:
        """Its columns in the matrix."""
        return slice(self.start, self.start + self.width)

    @property
    def feature_names(self) -> list[str]:
        """A name for each of those."""
        if self.kind == "vector":
            return [f"{self.name}_{entry + 1}" for entry in range(self.width)]
        return [f"{self.name}={category}" for category in self.categories] or [self.name]

    def encode(self, cells: Cells) -> np.ndarray:
        """Return its part of the matrix. A category that has no indicator gets only zeros."""
        if self.categories:
            index = {category: place for place, category in enumerate(self.categories)}
            codes = np.array([index.get(category, -1) for category in as_categories(cells)])
            return codes[:, None] == np.arange(self.width)
        cells = as_kind(cells, self.kind, self.spelling)
        if cells.unit and self.unit and cells.unit != self.unit:
            raise ValueError(
                f"The column {quoted(self.name)} is in {cells.unit}, but was fitted in "
                f"{self.unit}. Convert it."
            )
        values = _finite(cells).reshape(len(cells.values), -1)
        if not values.size:
            values = np.full((len(values), self.width), np.nan)
        if values.shape[1] != self.width:
            raise ValueError(
                f"The vectors in {quoted(self.name)} have {values.shape[1]:,} entries, but were "
                f"fitted with {self.width:,}. Pass vectors of that length."
            )
        return (np.where(np.isnan(values), self.fill, values) - self.center) / self.scale


@dataclass(frozen=True, eq=False)
class ColumnEncoder:
    """What a table's columns were found to be, by which new rows are encoded alike.

    Attributes:
        columns: Those that are in the matrix, in its order.
        left_out: The name of each other column, with the reason.
    """

    columns: tuple[EncodedColumn, ...]
    left_out: tuple[tuple[str, str], ...]

    @property
    def feature_names(self) -> list[str]:
        """A name for each column of the matrix, such as "mass" or "island=Dream"."""
        return [name for column in self.columns for name in column.feature_names]

    @property
    def doubts(self) -> list[str]:
        """What to warn the user of: columns that were left out, and categories that may be one."""
        doubts = []
        named = [f"{quoted(name)} ({why})" for name, why in self.left_out if why not in _HARMLESS]
        if named:
            doubts.append(
                f"These columns are not clustered: {listed(named)}. Drop them to say so yourself."
            )
        if alike := [pair for column in self.columns for pair in near_twins(column.categories)]:
            doubts.append(
                "These values differ only in case or a full stop, and were read as different "
                f"categories: {listed(alike, 3)}. If they are one, spell them alike."
            )
        return doubts

    def transform(self, table: Sequence[Cells]) -> np.ndarray:
        """Return the matrix for rows with the columns of the fitted table, in the same order."""
        parts = (column.encode(table[column.position]) for column in self.columns)
        if self.columns[0].kind == "vector":
            # Embeddings are large, so they keep their own precision.
            return np.hstack(list(parts))
        shape = len(table[0].values), self.columns[-1].features.stop
        remedy = "Fit a sample of the rows, or leave out columns with many categories."
        require_memory(8 * shape[0] * shape[1], "The encoded table", remedy)
        matrix = np.empty(shape)
        for column, part in zip(self.columns, parts, strict=True):
            matrix[:, column.features] = part
        return matrix


@dataclass(frozen=True, eq=False)
class EncodedTable:
    """A table as a matrix, with its encoder. `fit` takes it as it would take the frame."""

    matrix: np.ndarray
    encoder: ColumnEncoder


def may_rescale(metric: Any) -> bool:
    """Whether a metric keeps its meaning on standardised columns, and cannot read a gap itself."""
    return isinstance(metric, str) and metric in _SCALED_METRICS


def encode(table: Sequence[Cells], decimal: str | None = None) -> EncodedTable:
    """Standardise numbers and dates, and give each category a column of 0 and 1.

    A table with vectors is represented by them alone, as they are.

    Args:
        table: The columns.
        decimal: The decimal mark of numbers that are text. None finds it.
    """
    table = interpreted(table, decimal)
    has_vectors = any(cells.kind == "vector" for cells in table)
    columns: list[EncodedColumn] = []
    left_out = []
    for position, cells in enumerate(table):
        is_beside = has_vectors and cells.kind != "vector"
        if reason := "beside a vector" if is_beside else _reason_to_leave_out(cells, position):
            left_out.append((cells.name, reason))
        else:
            start = columns[-1].features.stop if columns else 0
            columns.append(replace(_fitted(cells, position), start=start))
    if not columns:
        raise ValueError(
            "No column holds numbers or categories that tell the rows apart: "
            f"{listed([f'{name} ({reason})' for name, reason in left_out])}. Add such columns, or "
            "turn texts into embeddings."
        )
    encoder = ColumnEncoder(tuple(columns), tuple(left_out))
    return EncodedTable(encoder.transform(table), encoder)


def _reason_to_leave_out(cells: Cells, position: int) -> str | None:
    if cells.kind == "text":
        return "dates with day and month in an unknown order; write them like 2024-12-31"
    if cells.kind == "vector":
        return "empty" if np.isnan(cells.values).all() else None
    if is_id_name(cells.name):
        return "id"
    if cells.kind in ("category", "flag"):
        categories = as_categories(cells)
        filled = [category for category in categories if category != GAP]
        if len(set(categories)) < 2:
            return "constant" if filled else "empty"
        return reason_not_to_compare(filled)
    known = _finite(cells)[~np.isnan(cells.values)]
    # A column that differs only by rounding must not be blown up.
    if not len(known) or np.ptp(known) <= 8 * np.spacing(np.abs(known).max()):
        return "constant" if len(known) else "empty"
    if cells.kind != "number" or cells.unit or (known % 1).any():
        return None
    is_id = is_named_serial(cells.name, known) or counts_the_rows(cells.name, known, position == 0)
    return "id" if is_id else None


def _fitted(cells: Cells, position: int) -> EncodedColumn:
    column = EncodedColumn(
        cells.name, position, cells.kind, unit=cells.unit, spelling=cells.spelling
    )
    # Standardised, a rare 1 among zeros would lie farther off than any measurement.
    is_binary = cells.kind == "number" and _holds_only_0_and_1(cells)
    if is_binary or cells.kind in ("category", "flag"):
        # Ties go by first appearance, so the matrix does not depend on how values are spelled.
        counts = Counter(as_categories(cells))
        categories = tuple(category for category, _ in counts.most_common(_MOST_CATEGORIES))
        is_flag = is_binary or set(categories) <= {"True", "False", GAP}
        kind: Kind = "flag" if is_flag else "category"
        return replace(column, kind=kind, width=len(categories), categories=categories)
    values = _finite(cells)
    if cells.kind == "vector":
        return replace(column, width=values.shape[1], fill=_medians(values))
    fill = float(np.nanmedian(values))
    # Dividing first keeps the squares from overflowing.
    largest = float(np.nanmax(np.abs(values)))
    shrunk = np.where(np.isnan(values), fill, values) / largest
    return replace(column, center=shrunk.mean() * largest, scale=shrunk.std() * largest, fill=fill)


def _holds_only_0_and_1(cells: Cells) -> bool:
    return not cells.unit and bool(np.isin(cells.values[~np.isnan(cells.values)], (0, 1)).all())


def _medians(vectors: np.ndarray) -> np.ndarray:
    """Return each entry's median over the first rows that are no gap, or 0 if it has none."""
    rows = np.flatnonzero(~np.isnan(vectors).all(axis=1))[:1_000]
    return np.ma.median(np.ma.masked_invalid(vectors[rows]), axis=0).filled(0).astype(vectors.dtype)


def _finite(cells: Cells) -> np.ndarray:
    if (infinite := np.argwhere(np.isinf(cells.values))).size:
        raise ValueError(
            f"{cells.place(infinite[0, 0])} holds infinity. Correct it, or make it a gap."
        )
    return cells.values
