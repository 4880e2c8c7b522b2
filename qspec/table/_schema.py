"""Which columns of a table are clustered, and how any batch of its rows is read as a matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from qspec._limits import require_memory
from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.table._dates import date_spellings
from qspec.table._feature import Feature, categories_of
from qspec.table._frames import as_matrix, as_table, headings, holds_numbers, table_of_rows
from qspec.table._ids import (
    counted_the_rows,
    counts_the_rows,
    is_id_name,
    is_named_serial,
    reason_not_to_compare,
)
from qspec.table._numbers import find_marks, respelled, side_by_side
from qspec.table._parts import Pilot
from qspec.table._spelling import near_twins
from qspec.table._table import Table

BESIDE_A_VECTOR = "beside a vector"
# A column that is left out for one of these reasons could not have changed any distance.
_HARMLESS = ("constant", "empty")


@dataclass(frozen=True)
class Schema:
    """How rows become a matrix of numbers in their own units, with NaN for a missing value.

    Attributes:
        n_columns: How many columns the input has.
        names: Their headings, if it has any.
        features: The columns of a table that are clustered. A matrix has none.
        chosen: Where the clustered columns are in a matrix, or None for all of them.
        left_out: The name of each other column of a table, with the reason.
    """

    n_columns: int
    names: tuple[str, ...] | None = None
    features: tuple[Feature, ...] = ()
    chosen: tuple[int, ...] | None = None
    left_out: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(
        cls,
        table: Table,
        chosen: Sequence[int],
        reasons: Mapping[int, str],
        decimal: str | None = None,
    ) -> Schema:
        """Learn the chosen columns, less those that cannot be compared.

        Args:
            table: Some rows from all over the input.
            chosen: The columns that are wanted.
            reasons: Why columns are left out. A warning names those of them that are wanted.
            decimal: The decimal mark of numbers that are text. None finds it.
        """
        is_mixed = any(table.columns[c].kind == "category" for c in chosen if c not in reasons)
        whys = ((c, reasons.get(c) or unusable_because(table, c, is_mixed)) for c in chosen)
        unusable = {column: why for column, why in whys if why}
        _warn_of_left_out(table, unusable)
        usable = [column for column in chosen if column not in unusable]
        left_out = tuple((table.name(c), why) for c, why in sorted({**reasons, **unusable}.items()))
        if not usable:
            reasons_given = listed([f"{name} ({reason})" for name, reason in left_out])
            raise ValueError(
                f"No column holds numbers or categories that tell the rows apart: {reasons_given}. "
                "Add such columns, or turn texts into embeddings."
            )
        numeric = [column for column in usable if table.columns[column].kind == "number"]
        marks = dict(zip(numeric, find_marks(table, numeric, decimal), strict=True))
        is_mixed = any(table.columns[column].kind == "category" for column in usable)
        features = tuple(Feature.of(table, c, marks.get(c, "."), is_mixed) for c in usable)
        if alike := [pair for feature in features for pair in near_twins(feature.categories)]:
            remark(
                "warning",
                "These values differ only in case or a full stop, and were read as different "
                f"categories: {listed(alike, 3)}. If they are one, spell them alike.",
            )
        return cls(len(table.names), tuple(table.names), features, left_out=left_out)

    @classmethod
    def of_frame(cls, table: Table, pilot: Pilot) -> Schema:
        """Learn every column of a frame but its ids. Vectors are clustered alone."""
        reasons = beside_vectors(table) or dict.fromkeys(id_columns(table, pilot), "id")
        return cls.of(table, range(len(table.names)), reasons)

    @property
    def has_categories(self) -> bool:
        return any(feature.categories for feature in self.features)

    @property
    def has_units(self) -> bool:
        """Whether some columns plainly have units of their own, as money and dates do."""
        return any(each.unit or each.kind == "date" for each in self.features)

    @property
    def has_vectors(self) -> bool:
        return any(feature.kind == "vector" for feature in self.features)

    @property
    def spans(self) -> list[slice]:
        """Each feature's columns in the matrix."""
        ends = accumulate((feature.width for feature in self.features), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @property
    def entry_names(self) -> list[str]:
        """A name for each column of the matrix."""
        if self.features:
            return [name for feature in self.features for name in feature.entry_names]
        places = range(self.n_columns) if self.chosen is None else self.chosen
        return [self.names[place] if self.names else f"feature {place}" for place in places]

    @property
    def column_names(self) -> list[str]:
        """The names of the user's columns that are clustered."""
        return [feature.name for feature in self.features] or self.entry_names

    def by_column(self, values: np.ndarray) -> np.ndarray:
        """Turn a value for each column of the matrix into the largest for each of the user's."""
        starts = [span.start for span in self.spans]
        return np.maximum.reduceat(values, starts) if starts else values

    def read(self, data: Any) -> Any:
        """Return the matrix for some rows. Named columns may stand in any order, among others."""
        places = self.places_in(data)
        is_plain = all(each.kind in ("number", "flag") for each in self.features)
        if is_plain and not self.has_categories and self._is_matrix(data):
            matrix = as_matrix(data)
            if headings(data) is None:
                self.require_width(matrix.shape[1])
            return matrix if list(places) == list(range(matrix.shape[1])) else matrix[:, places]
        table = as_table(data) or table_of_rows(data, list(self.names or ()))
        if not self.features:
            features = [Feature(table.name(place), place, "number") for place in places]
        else:
            features = list(self.features)
        width = sum(feature.width for feature in features)
        remedy = "Fit a sample of the rows, or leave out columns with many categories."
        if self.has_categories:
            require_memory(12 * table.n_rows * width, "The encoded table", remedy)
        return side_by_side([own.read(table, at) for own, at in zip(features, places, strict=True)])

    def read_stored(self, data: Any) -> Any:
        """The same for a file's table or matrix, without the wait for scikit-learn's checks."""
        if isinstance(data, Table):
            return self.read(data)
        self.require_width(data.shape[1])
        data = data.astype(np.uint8) if data.dtype == bool else data
        return data if self.chosen is None else data[:, self.chosen]

    def _is_matrix(self, data: Any) -> bool:
        if headings(data) is None and self.features:
            return getattr(data, "dtype", np.dtype(object)).kind in "biuf"
        return holds_numbers(data)

    def places_in(self, data: Any) -> Sequence[int]:
        """Return where the clustered columns are in other rows: by name, if both have names."""
        own = [each.position for each in self.features] or self.chosen or range(self.n_columns)
        if (given := headings(data)) is None or self.names == (names := tuple(map(str, given))):
            return own
        if self.names is None or not any(isinstance(name, str) for name in given):
            self.require_width(len(names))
            return own
        place_of: dict[str, list[int]] = {}
        for place, name in enumerate(names):
            place_of.setdefault(name, []).append(place)
        wanted = [self.names[position] for position in own]
        if absent := [quoted(name) for name in wanted if name not in place_of]:
            raise ValueError(
                "The feature names should match those that were passed during fit, but these "
                f"columns are missing: {listed(absent)}. The rows have {listed(names)}."
            )
        if repeated := [n for n in wanted if len(place_of[n]) > 1 or self.names.count(n) > 1]:
            raise ValueError(f"Several columns are named {quoted(repeated[0])}. Rename them.")
        return [place_of[name][0] for name in wanted]

    def require_width(self, n_columns: int) -> None:
        """Refuse columns that count by position, if there are not as many as were fitted."""
        if n_columns != self.n_columns:
            raise ValueError(
                f"X has {n_columns} features, but qspec is expecting {self.n_columns} features as "
                "input. Pass rows like the fitted ones."
            )

    def respelled(self, table: Table) -> Table:
        """Return the table with decimal points in the features that are bare numbers."""
        columns = list(table.columns)
        for feature, place in zip(self.features, self.places_in(table), strict=False):
            if feature.kind in ("number", "flag") and not feature.categories:
                columns[place] = respelled(columns[place], feature.spelling)
        return Table(table.names, columns, table.row_numbers, table.has_header)


def beside_vectors(table: Table) -> dict[int, str]:
    """Return every other column if some hold vectors, and none if none do."""
    others = [c for c, column in enumerate(table.columns) if column.kind != "vector"]
    return dict.fromkeys(others, BESIDE_A_VECTOR) if len(others) < len(table.columns) else {}


def id_columns(table: Table, pilot: Pilot) -> list[int]:
    """Return the columns that identify the rows, by their name or because they count them."""
    ids, counters = [], []
    for index, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if is_id_name(name) or column.declared == "id":
            ids.append(index)
        elif (known := whole_numbers(table, index)) is not None:
            values, name = column.values[known].astype(float), name if table.has_header else ""
            if is_named_serial(table.names[index], values):
                ids.append(index)
            elif counts_the_rows(name, values, pilot.rows[known]) or (
                index == 0 and counted_the_rows(name, values, pilot.n_rows)
            ):
                counters.append(index)
    others = set(range(len(table.names))).difference(ids, counters)
    # With nothing else to cluster, even a column that counts the rows is meant as data.
    is_alone = all(unusable_because(table, column, is_mixed=True) for column in others)
    return ids if is_alone else sorted([*ids, *counters])


def whole_numbers(table: Table, index: int) -> np.ndarray | None:
    """Return which cells of a column are not missing, if all of those are whole numbers."""
    column = table.columns[index]
    if column.kind != "number" or column.odd_cells:
        return None
    known = np.isfinite(values := column.values)
    return known if values.dtype.kind != "f" or (values == np.rint(values))[known].all() else None


def unusable_because(table: Table, index: int, is_mixed: bool) -> str | None:
    """Say why a column cannot tell rows apart. Among numbers alone, a constant does no harm."""
    column = table.columns[index]
    if column.kind == "empty":
        return "empty"
    if column.kind == "date" and column.is_text and len(date_spellings(column.odd_cells)) > 1:
        return "dates with day and month in an unknown order; write them like 2024-12-31"
    if column.kind == "category":
        categories = categories_of(column)
        if len(set(categories)) < 2:
            return "constant" if categories[0] else "empty"
        return reason_not_to_compare(list(filter(None, categories)))
    return "constant" if is_mixed and len(column.distinct[0]) == 1 else None


def _warn_of_left_out(table: Table, reasons: Mapping[int, str]) -> None:
    named = [f"{table.label(c)} ({why})" for c, why in reasons.items() if why not in _HARMLESS]
    if named:
        remark(
            "warning",
            f"These columns are not clustered: {listed(named)}. Drop them to say so yourself.",
        )
