"""Lining up the columns of a labelled square table with its rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from qspec._warn import warn


def row_labels(data: Any) -> list[Hashable] | None:
    """Return the index of a pandas frame, or None for anything else."""
    return list(data.index) if hasattr(data, "iloc") and hasattr(data, "columns") else None


def aligned(frame: Any, names: Sequence[Hashable]) -> Any:
    """Return the frame with its columns in the order of `names`, if they are the same labels.

    Labels are compared as text, because a CSV file's header stays text while its index does not.
    Columns that are merely numbered, or that share no label with the rows, count by position.
    """
    rows, columns = [str(name) for name in names], [str(name) for name in frame.columns]
    if rows == columns or len(rows) != len(columns):
        return frame
    position = {name: place for place, name in enumerate(columns)}
    if len(position) == len(columns) and position.keys() == set(rows):
        return frame.iloc[:, [position[name] for name in rows]]
    shared = position.keys() & set(rows)
    if not shared or [str(place) for place in range(len(rows))] in (rows, columns):
        return frame
    clashes = [pair for pair in zip(rows, columns, strict=True) if pair[0] != pair[1]]
    problem = (
        f"The columns of X do not have the labels of its nodes: the column {clashes[0][1]!r} "
        f"stands where {clashes[0][0]!r} belongs."
    )
    if any(shared.intersection(pair) for pair in clashes):
        raise ValueError(
            f"{problem} Give each node one row and one column, under a label of its own; "
            "DataFrame.reindex adds those that are missing."
        )
    warn(f"{problem} They were paired by position.")
    return frame
