"""The clustered columns of some rows, in the user's own names and units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, as_dense
from qspec.table import Column, Schema, Table, categories_of

MISSING = "missing"

_SECONDS_PER_DAY = 86_400
_MOST_DIGITS = 15


@dataclass(frozen=True)
class Quantity:
    """A column of numbers, or of dates in seconds since 1970."""

    name: str
    unit: str = ""
    is_date: bool = False

    def spell(self, value: float, resolution: float | None = None) -> str:
        """Write a value in full, or with the digits that show a step of this size, 3 at least."""
        if not math.isfinite(value):
            return MISSING
        if self.is_date:
            return _date(value, resolution)
        number = _digits(abs(value), resolution)
        sign = "-" if value < 0 else ""
        if self.unit == "%":
            return f"{sign}{number}%"
        return f"{sign}{number} {self.unit}" if self.unit.isalpha() else sign + self.unit + number


def _date(seconds: float, resolution: float | None) -> str:
    moment = np.datetime64(round(seconds), "s")
    if resolution and resolution >= 365 * _SECONDS_PER_DAY:
        return np.datetime_as_string(moment, "M")
    is_day = resolution >= _SECONDS_PER_DAY if resolution else not seconds % _SECONDS_PER_DAY
    return np.datetime_as_string(moment, "D" if is_day else "s").replace("T", " ")


def _digits(size: float, resolution: float | None) -> str:
    magnitude = math.floor(math.log10(size)) if size else 0
    digits = 7 if resolution is None else 3
    if resolution:
        digits = min(max(digits, magnitude - math.floor(math.log10(resolution)) + 1), _MOST_DIGITS)
    if magnitude < _MOST_DIGITS:
        digits = max(digits, magnitude + 1)
    # A year takes no separator.
    return f"{size:{',' if size >= 10_000 else ''}.{digits}g}"


@dataclass(frozen=True, eq=False)
class Features:
    """A row for each of some rows of the data.

    Attributes:
        numbers: A dense or sparse matrix, with NaN for a missing value.
        quantities: What each of its columns is.
        categories: The cells of each column of categories or flags, by its name.
    """

    numbers: Any
    quantities: Sequence[Quantity]
    categories: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def none(cls, rows: np.ndarray) -> Features:
        """Return no columns, as for a network or for embeddings."""
        return cls(np.empty((len(rows), 0)), [])

    @classmethod
    def of_table(cls, schema: Schema, table: Table, matrix: Any) -> Features:
        """Take some rows of a table, and the matrix that the schema has read from them."""
        numbers, quantities, categories = [], [], {}
        places = schema.places_in(table)
        for feature, place, span in zip(schema.features, places, schema.spans, strict=True):
            column = table.columns[place]
            if feature.categories or column.kind == "flag":
                categories[feature.name] = [own or MISSING for own in categories_of(column)]
            else:
                numbers.append(span.start)
                quantities.append(Quantity(feature.name, feature.unit, feature.kind == "date"))
        return cls(matrix[:, numbers].astype(float), quantities, categories)

    @property
    def names(self) -> list[str]:
        return [*(quantity.name for quantity in self.quantities), *self.categories]

    def columns(self, chosen: Any) -> Floats:
        """Return some columns of `numbers`, dense."""
        numbers = sparse.csr_array(self.numbers) if sparse.issparse(self.numbers) else self.numbers
        return np.asarray(as_dense(numbers[:, chosen]), dtype=float)

    def cells(self, name: str) -> list[str]:
        """Return a column as text."""
        if name in self.categories:
            return self.categories[name]
        column = self.names.index(name)
        return list(map(self.quantities[column].spell, self.columns([column]).ravel().tolist()))


def as_text(column: Column) -> list[str]:
    """Return any column of a frame as text."""
    if column.is_text or column.kind not in ("date", "number"):
        return list(column)
    if column.kind == "date":
        return list(map(Quantity("", is_date=True).spell, column.values.tolist()))
    return [cell.removesuffix(".0") for cell in column]
