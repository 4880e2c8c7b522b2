"""`--known`: the classes that a column gives to some of the rows."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from qspec._arrays import Labels
from qspec._words import counted, listed, quoted
from qspec.cli._console import remark, say_field
from qspec.io import Contents
from qspec.table import category, find_columns

# A column of whole numbers with blanks is often saved as 1.0, 2.0, …. A code such as 007 is text.
_WHOLE = re.compile(r"(0|-?[1-9]\d{0,17})(\.0*)?")

# What the column says of each row of the input that it does not leave blank.
Cells = dict[int, str]


def known_column(names: Sequence[str], wanted: str | None) -> int | None:
    """Return the place of the column that `--known` names, if it was given."""
    if wanted is None:
        return None
    column, *others = find_columns(names, wanted)
    if others:
        raise ValueError(f"--known takes one column, but {quoted(wanted)} names several.")
    return column


def cells_of(contents: Contents, wanted: str, first_row: int = 0) -> Cells:
    """Read the column, among those of the rows or among a graph's attributes of its nodes."""
    names = [*contents.table.names, *contents.attributes]
    columns = [*contents.table.columns, *contents.attributes.values()]
    if contents.kind != "points" and not contents.attributes and names[0] == "node":
        raise ValueError(
            "--known takes a column of the nodes, and this input says nothing of its nodes. Save "
            "the graph as GraphML, GML or GEXF, with the class as an attribute."
        )
    if (column := columns[known_column(names, wanted) or 0]).is_vectors:
        raise ValueError(f"--known takes a column of classes, but {quoted(wanted)} holds vectors.")
    distinct, places = column.distinct
    rows = np.flatnonzero(np.array(list(map(bool, distinct)))[places])
    return {first_row + row: distinct[places[row]] for row in rows.tolist()}


def known_classes(cells: Cells, kept: Labels) -> list[str | int | None]:
    """Return the class of each row that is clustered, from those rows' places in the input."""
    distinct = list(dict.fromkeys(cells.values()))
    if marks := [quoted(cell) for cell in distinct if not category(cell)]:
        remark(
            "note", f"In the column of --known, these mean that no class is known: {listed(marks)}."
        )
    names = {cell: name for cell in distinct if (name := category(cell))}
    are_whole = all(map(_WHOLE.fullmatch, names.values()))
    classes = {
        cell: int(name.partition(".")[0]) if are_whole else name for cell, name in names.items()
    }
    known = {row: classes[cell] for row, cell in cells.items() if cell in classes}
    known = {row: name for row, name in known.items() if name not in (-1, "-1")}
    rows = np.fromiter(known, dtype=np.intp)
    if n_lost := len(rows) - len(rows := rows[np.isin(rows, kept)]):
        remark(
            "warning",
            f"Known rows that have a missing value, and so guide nothing: {n_lost:,}. To use them, "
            "pass --missing fill.",
        )
    result: list[str | int | None] = [None] * len(kept)
    for place, row in zip(np.searchsorted(kept, rows).tolist(), rows.tolist(), strict=True):
        result[place] = known[row]
    n_classes = len({known[row] for row in rows.tolist()})
    say_field(
        "known", f"{counted(len(rows), 'row')}, in {n_classes:,} class{'es' * (n_classes != 1)}"
    )
    return result


def describe_slips(slips: Labels, contents: Contents, kept: Labels) -> None:
    """List the known rows that the data speak against, as the input knows them."""
    if not len(slips):
        return
    if contents.kind == "points":
        where = f"rows {listed((kept[slips] + 1).tolist(), 50)} (counting from 1, without a header)"
    else:
        where = listed(list(map(quoted, contents.table.columns[0].cells(slips))), 50)
    say_field("slips", f"likely in {where}")
