"""Finding a model's columns in a file, which may order, spell and add to them in its own way."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qspec._notes import remark, taking_notes
from qspec._words import counted, listed, quoted
from qspec.io import Reading
from qspec.table import (
    Column,
    Feature,
    Pilot,
    Schema,
    Table,
    default_names,
    default_schema,
    find_columns,
    names_entries,
    read_amounts,
)

_IN_ORDER = "name them in the model's order with --columns"


def under_headings(fitted: Schema, table: Table) -> Table:
    """Take the first row for the header after all, if it names the model's columns."""
    if table.has_header or fitted.names is None:
        return table
    first = [column[0] for column in table.columns]
    if not set(fitted.column_names) <= set(first):
        return table
    if table.n_rows == 1:
        raise ValueError("The input has a header, and no rows. Check the step that wrote it.")
    return replace(table.take(slice(1, None)), names=first, has_header=True)


def in_matrix(fitted: Schema, names: Sequence[str], reading: Reading) -> Schema:
    """Return the schema that reads a matrix, whose columns have these names, as the fit's rows."""
    if texts := [own.name for own in fitted.features if own.categories]:
        raise ValueError(
            f"The model reads the categories in {quoted(texts[0])}, but the input is a matrix of "
            "numbers. Pass a table with the fitted columns."
        )
    wanted, is_named = fitted.entry_names, list(names) != default_names(len(names))
    if reading.columns is not None:
        places = find_columns(names, reading.columns)
    elif (by_name := _by_name(fitted, wanted, names) if is_named else None) is not None:
        places = by_name
    elif len(names) == fitted.n_columns and not fitted.has_vectors:
        places = list(fitted.places_in(None))
    else:
        places = list(range(len(names)))
    if len(places) != len(wanted):
        raise _other_count(wanted, [names[place] for place in places])
    is_whole = places == list(range(len(names)))
    return Schema(len(names), tuple(names), chosen=None if is_whole else tuple(places))


def in_table(fitted: Schema, table: Table, pilot: Pilot, reading: Reading) -> Schema:
    """Return the schema that reads a table as the fit's rows. `table` has the pilot's rows."""
    wanted = fitted.column_names
    by_names = None if fitted.has_vectors or fitted.names is None else ",".join(wanted)
    if names_entries(table, reading.columns or by_names) and (
        reading.columns or set(wanted) <= set(table.flattened().names)
    ):
        table = table.flattened()
    places = _places(fitted, table, pilot, reading)
    features = fitted.features or [Feature(name, 0, "number") for name in wanted]
    if len(places) == len(wanted):
        features = [replace(own, position=at) for own, at in zip(features, places, strict=True)]
    else:
        features = _as_numbers(fitted, table, places)
    others = sorted(set(range(len(table.names))) - set(places))
    return Schema(
        len(table.names),
        tuple(table.names),
        tuple(_as_spelled(features, table, reading.decimal)),
        left_out=tuple((table.name(column), "not in the model") for column in others),
    )


def _places(fitted: Schema, table: Table, pilot: Pilot, reading: Reading) -> list[int]:
    """Return where the model's columns are: as the flag says, by name, or by position."""
    wanted, n_columns = fitted.column_names, len(table.names)
    if reading.columns is not None:
        return find_columns(table.names, reading.columns)
    if table.has_header and (places := _by_name(fitted, wanted, table.names)) is not None:
        return places
    if n_columns == fitted.n_columns:
        return list(fitted.places_in(None))
    if n_columns != len(wanted):
        with taking_notes(), suppress(ValueError):
            return [own.position for own in default_schema(table, pilot, reading.decimal).features]
    return list(range(n_columns))


def _by_name(fitted: Schema, wanted: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Return the place of each wanted name, or None if the model's columns count by position."""
    if fitted.names is None:
        return None
    if tuple(names) == fitted.names and len(wanted) == len(own := fitted.places_in(None)):
        return list(own)
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        exact.setdefault(name or f"column {place + 1}", []).append(place)
        # A heading that is some other column of the fit stands for nothing else.
        if name not in fitted.names:
            loose.setdefault(name.strip().casefold(), []).append(place)
    found = [exact.get(name) or loose.get(name.strip().casefold(), []) for name in wanted]
    if not any(found) and list(fitted.names) == default_names(fitted.n_columns):
        return None
    if absent := [quoted(name) for name, places in zip(wanted, found, strict=True) if not places]:
        raise ValueError(
            f"The input lacks {'these columns' if absent[1:] else 'this column'} of the model: "
            f"{listed(absent)}. It has {listed(names, 20)}. If the headings differ, rename them, "
            f"or {_IN_ORDER}."
        )
    if len({place for places in found for place in places}) != len(wanted) or any(
        places[1:] for places in found
    ):
        repeated = next(
            n for n, own in zip(wanted, found, strict=True) if own[1:] or found.count(own) > 1
        )
        raise ValueError(
            f"Several columns are named {quoted(repeated)}. Rename them, or {_IN_ORDER}."
        )
    return [places[0] for places in found]


def _as_numbers(fitted: Schema, table: Table, places: list[int]) -> list[Feature]:
    """Let a vector stand for as many numbers, or numbers for a vector."""
    features = [
        Feature.of(table, at, ".", has_categories=False)
        if table.columns[at].kind == "vector"
        else Feature(table.name(at), at, "number")
        for at in places
    ]
    if fitted.has_categories or sum(own.width for own in features) != len(fitted.entry_names):
        raise _other_count(fitted.column_names, [table.name(at) for at in places])
    return features


def _other_count(wanted: Sequence[str], given: Sequence[str]) -> ValueError:
    return ValueError(
        f"The model takes {counted(len(wanted), 'column')} ({listed(wanted)}), but the input gives "
        f"{len(given):,} ({listed(given)}). Check the file, or {_IN_ORDER}."
    )


def _as_spelled(features: Sequence[Feature], table: Table, decimal: str | None) -> list[Feature]:
    """Go by the decimal marks and dates of this file. Where it proves nothing, the fit's hold."""
    numeric = [own for own in features if own.kind in ("number", "flag") and not own.categories]
    proven = {own.position: _proven_mark(table.columns[own.position]) for own in numeric}
    shown = set(filter(None, proven.values()))
    common = shown.pop() if len(shown) == 1 else None
    spelled, commas = [], []
    for own in features:
        if own.position in proven:
            own = replace(own, spelling=decimal or proven[own.position] or common or own.spelling)
            commas += [table.label(own.position)] * (proven[own.position] == "," and not decimal)
        elif own.kind == "date" and table.columns[own.position].kind == "date":
            own = _with_own_dates(own, table)
        spelled.append(own)
    if commas:
        remark("note", f"Read the comma as the decimal mark in these columns: {listed(commas)}.")
    return spelled


def _proven_mark(column: Column) -> str | None:
    """Return the decimal mark under which more of a column's cells are numbers, if there is one."""
    if not column.is_text:
        return None
    cells = [cell for cell in {*column.sample, *column.odd_cells} if "." in cell or "," in cell]
    with_point, with_comma = (np.isfinite(read_amounts(cells, mark).values).sum() for mark in ".,")
    return None if with_point == with_comma else ".,"[int(with_comma > with_point)]


def _with_own_dates(feature: Feature, table: Table) -> Feature:
    """Take the order of day and month from the file, unless its dates fit both."""
    with taking_notes(), suppress(ValueError):
        (own,) = Schema.of(table, [feature.position], {}).features
        return replace(feature, spelling=own.spelling)
    return feature
