"""Which columns of a file the command clusters.

A frame holds what its owner chose. A file holds everything, and its text is often the answer. So
without `--columns`, text and class labels are carried.
"""

import re

from qspec._notes import remark
from qspec._words import listed, quoted
from qspec.table._amounts import style_of
from qspec.table._parts import Pilot
from qspec.table._schema import (
    Schema,
    beside_vectors,
    id_columns,
    unusable_because,
    whole_numbers,
)
from qspec.table._suspects import as_ranges
from qspec.table._table import Table, find_columns, wanted_items

_LABEL = re.compile(r"cluster(_name)?(_previous\d*)?|labels?|class|target", re.IGNORECASE)
_WITH_UNIT = re.compile(r"-?[\d.,]+ ?(°[CF]?|[kcm]?[gm])")


def names_entries(table: Table, wanted: str | None) -> bool:
    """Whether `--columns` may mean single entries of a vector, which then need columns."""
    names = set(map(str.casefold, table.names))
    return wanted is not None and not names >= {
        *map(str.casefold, wanted_items(table.names, wanted))
    }


def chosen_schema(
    table: Table, wanted: str, decimal: str | None, known: int | None = None
) -> Schema:
    """Learn the columns that `--columns` names. `known` is the place of the column of classes."""
    chosen = find_columns(table.names, wanted)
    _require_more_than_names(table)
    if known is not None and known in chosen:
        raise ValueError(
            f"{table.label(known)} holds the known classes, so it cannot be clustered too. Leave "
            "it out of --columns."
        )
    kinds = {table.columns[column].kind: column for column in chosen}
    if "vector" in kinds and "category" in kinds:
        raise ValueError(
            f"A vector cannot be clustered together with the text in "
            f"{table.label(kinds['category'])}. Name only one of them with --columns."
        )
    others = sorted(set(range(len(table.names))) - set(chosen))
    return Schema.of(table, chosen, dict.fromkeys(others, "not chosen"), decimal)


def default_schema(
    table: Table, pilot: Pilot, decimal: str | None, known: int | None = None
) -> Schema:
    """Learn the vectors, or else the numbers, or else the text."""
    everything = range(len(table.names))
    reasons = beside_vectors(table)
    if not reasons and table.columns[0].kind != "vector":
        ids = dict.fromkeys(id_columns(table, pilot), "id")
        ids |= {} if known is None else {known: "known classes"}
        reasons = {c: why for c in everything if (why := ids.get(c) or _no_number(table, c))}
        usable = [c for c in reasons if reasons[c] in ("text", "category") and _is_usable(table, c)]
        if len(reasons) == len(everything):
            reasons = {c: reason for c, reason in reasons.items() if c not in usable}
        elif usable:
            features = [c for c in everything if c in usable or c not in reasons]
            remark(
                "note",
                f"Text is not clustered, since it is often the answer: "
                f"{listed([table.label(column) for column in usable])}. To use it, pass "
                f"--columns {as_ranges(features, table.names)}",
            )
    if len(reasons) < len(everything):
        return Schema.of(table, [c for c in everything if c not in reasons], reasons, decimal)
    _require_more_than_names(table)
    carried = [f"{table.name(column)} ({reason})" for column, reason in reasons.items()]
    raise ValueError(
        f"No column holds numbers or categories to cluster: {listed(carried)}. Check "
        "--delimiter, choose with --columns, or pass --edges for a list of edges."
    )


def _require_more_than_names(table: Table) -> None:
    if table.n_rows == 1 and not any(own.kind in ("number", "vector") for own in table.columns):
        raise ValueError("The input has one row of text and no rows of numbers.")


def _no_number(table: Table, index: int) -> str | None:
    """Return what a column is, if its type, its text or its name says that it is no measurement."""
    name, column = table.names[index], table.columns[index]
    if column.kind == "empty":
        return "empty"
    # Digits that a file stores as text are a code, but money can be stored in no other way.
    if column.declared and not (column.kind == "number" and any(map(style_of, column.odd_cells))):
        return column.declared
    if column.kind != "number":
        if _carries_a_unit(table, index):
            remark(
                "warning",
                f"Column {table.label(index)} is not clustered, because values such as "
                f"{quoted(column.sample[0])} carry a unit. Remove the unit to use it.",
            )
        return "text"
    is_last = index == len(table.names) - 1 > 0
    if is_last and name == "probability" and table.names[-2] in ("cluster", "cluster_name"):
        return "an earlier result"
    return "labels" if _LABEL.fullmatch(name) and whole_numbers(table, index) is not None else None


def _carries_a_unit(table: Table, index: int) -> bool:
    sample = table.columns[index].sample
    return bool(sample) and all(map(_WITH_UNIT.fullmatch, sample))


def _is_usable(table: Table, index: int) -> bool:
    """Whether a column of text holds categories that are no class labels, or dates or numbers."""
    if _LABEL.fullmatch(table.names[index]) or _carries_a_unit(table, index) or table.n_rows < 3:
        return False
    return unusable_because(table, index, is_mixed=True) is None
