"""Which columns of a table are not features: text, ids and class labels.

The plain cases are carried. The doubtful ones are clustered, with a warning and the flag that
leaves them out.
"""

import re
from itertools import groupby

import numpy as np

from qspec._words import listed, quoted
from qspec.io.datasets._contents import Contents
from qspec.io.source import remark
from qspec.io.tables import Column, Table
from qspec.table import (
    ENOUGH_ROWS,
    are_amounts,
    are_codes,
    are_vectors,
    counts_the_rows,
    date_formats,
    is_id_name,
    is_named_serial,
    reason_not_to_compare,
)

BESIDE_A_VECTOR = "beside a vector"

_LABEL = re.compile(r"cluster(_previous\d*)?|labels?|class|target", re.IGNORECASE)
_WITH_UNIT = re.compile(r"-?[\d.,]+ ?(°[CF]?|[kcm]?[gm])")
_CLASS_WORDS = re.compile(
    r"(?:^|[\W_]|(?<=[a-z])(?=[A-Z]))(?i:class(?:es)?|labels?|targets?|clusters?|type|kind|"
    r"category|group|species|variety|cultivar|outcome|diagnosis|digit|truth|y)(?![a-z])"
)
_UNNAMED = re.compile(r"(x|v|col(umn)?[ _]?)?\d+", re.IGNORECASE)
_MOST_CLASSES = 40
_LARGEST_CODE = 999
# Columns that a suspect is compared with, and the rows of them that are looked at.
_PEERS, _PEER_ROWS = 30, 2_000
# A record number has at least five digits, and may repeat now and then.
_SMALLEST_RECORD, _DISTINCT_RECORDS = 10_000, 0.9


def reasons_to_carry(table: Table) -> dict[int, str]:
    """Return the columns that are plainly not features, each with the reason.

    Text is among them, since it is often the answer, unless the table has no numbers.
    """
    everything = range(len(table.names))
    reasons = {c: reason for c in everything if (reason := _declared_role(table, c))}
    others = [c for c in everything if c not in reasons]
    serials = [c for c in others if _numbers_the_rows(table, c)]
    usable = [c for c in reasons if reasons[c] in ("text", "category") and _is_usable(table, c)]
    # With nothing else to cluster, even a column that counts the rows is meant as data.
    if len(serials) < len(others) or usable:
        reasons |= dict.fromkeys(serials, "id")
    if len(reasons) == len(everything):
        reasons = {c: reason for c, reason in reasons.items() if c not in usable}
    elif usable:
        features = [c for c in everything if c in usable or c not in reasons]
        remark(
            "note",
            f"Text is not clustered, since it is often the answer: "
            f"{listed([table.label(column) for column in usable])}. To use it, pass "
            f"--columns {_as_ranges(features, table.names)}",
        )
    return dict(sorted(reasons.items()))


def holds_text(table: Table, index: int) -> bool:
    """Whether a column is for the encoder to read: categories, flags or dates."""
    column = table.columns[index]
    if index in table.declared:
        return table.declared[index] != "id" or not column.is_numeric
    if not column.is_numeric:
        return column.has_text
    return bool(column.odd_cells) and are_codes(column.sample)


def holds_vectors(table: Table, index: int) -> bool:
    """Whether a column's cells are text such as [0.1, 0.2]."""
    column = table.columns[index]
    return not column.is_numeric and are_vectors(column.sample)


def _is_usable(table: Table, index: int) -> bool:
    """Whether a column of text holds categories that are no class labels, or dates or numbers."""
    sample = table.columns[index].sample
    if _LABEL.fullmatch(table.names[index]) or all(map(_WITH_UNIT.fullmatch, sample)):
        return False
    if len(set(sample)) < 2:
        return len(table.columns[index].odd_rows) > 2 and "" in table.columns[index]
    is_category = reason_not_to_compare(sample) is None and len(set(sample)) < len(sample)
    return is_category or are_amounts(sample) or len(date_formats(sample)) == 1


def _declared_role(table: Table, index: int) -> str | None:
    """Return what a column's name, type or text says that it is."""
    name, column = table.names[index], table.columns[index]
    if is_id_name(name):
        return "id"
    if index in table.declared:
        return table.declared[index]
    if holds_text(table, index):
        if all(_WITH_UNIT.fullmatch(cell) for cell in column.sample):
            remark(
                "warning",
                f"Column {table.label(index)} is not clustered, because values such as "
                f"{quoted(column.sample[0])} carry a unit. Remove the unit to use it.",
            )
        return "text"
    if not column.is_numeric:
        return "empty"
    if index == len(table.names) - 1 and table.names[-2:] == ["cluster", "probability"]:
        return "an earlier result"
    if (values := _whole_numbers(column)) is None:
        return None
    if _LABEL.fullmatch(name):
        return "labels"
    return "id" if is_named_serial(name, values) else None


def _numbers_the_rows(table: Table, index: int) -> bool:
    values = _whole_numbers(table.columns[index])
    name = table.names[index] if table.has_header else ""
    return values is not None and counts_the_rows(name, values, is_first=index == 0)


def _whole_numbers(column: Column) -> np.ndarray | None:
    """Return a column's values without its gaps, if all of them are whole."""
    head = column.values[:100]
    if (head[np.isfinite(head)] % 1).any() or column.odd_cells:
        return None
    values = np.delete(column.values, column.odd_rows).astype(float, copy=False)
    return values if (values == np.rint(values)).all() else None


def warn_of_suspects(dataset: Contents) -> None:
    """Warn of dense features that look like class labels or ids."""
    data = dataset.data
    if len(dataset.positions) < 2 or len(data) < ENOUGH_ROWS:
        return
    head = data[:100]
    whole = np.flatnonzero((head == np.rint(head, dtype=float)).all(axis=0)).tolist()
    suspects = {f: "class labels" for f in whole if _looks_like_labels(dataset, f, len(whole))}
    if 0 in whole and _looks_like_id(dataset):
        suspects[0] = "an id"
    if len(suspects) == len(dataset.positions):
        return
    others = [p for feature, p in enumerate(dataset.positions) if feature not in suspects]
    for feature, role in suspects.items():
        remark(
            "warning",
            f"The column {quoted(dataset.columns[feature])} looks like {role}, but is clustered "
            f"as a feature. To leave it out, pass --columns {_as_ranges(others, dataset.names)}",
        )


def _looks_like_labels(dataset: Contents, feature: int, n_whole: int) -> bool:
    """Whether a column holds a few small codes, under a name or in a place that suits a class."""
    name, values = dataset.columns[feature], dataset.data[:, feature]
    is_named = bool(_CLASS_WORDS.search(name))
    is_last = feature == len(dataset.columns) - 1
    sample = _some_rows(values)
    is_sorted = (sample[1:] >= sample[:-1]).all() or (sample[1:] <= sample[:-1]).all()
    is_unnamed = bool(_UNNAMED.fullmatch(name))
    stands_out = is_last or is_sorted or (is_unnamed and (feature == 0 or n_whole == 1))
    if not (is_named or stands_out) or len(np.unique(sample)) > _MOST_CLASSES:
        return False
    codes = np.unique(values).astype(float)
    if not 2 <= len(codes) <= min(_MOST_CLASSES, len(values) / 2):
        return False
    if (codes % 1).any() or codes[0] < -1 or codes[-1] > _LARGEST_CODE:
        return False
    # "y" is a coordinate as often as a class, so its name alone does not tell.
    if is_named and name.lower() != "y":
        return True
    # Among answers to a survey, or pixels, few values are nothing special.
    peers = np.delete(np.arange(len(dataset.columns)), feature)
    rows = _some_rows(dataset.data)[:, peers[:: max(1, len(peers) // _PEERS)]]
    return bool(1.5 * len(codes) <= np.median([len(np.unique(peer)) for peer in rows.T]))


def _looks_like_id(dataset: Contents) -> bool:
    """Whether the table's first column has whole numbers that only rise, or record numbers."""
    values = dataset.data[:, 0]
    if dataset.positions[0] or dataset.columns[0].lower() == "x" or (values % 1).any():
        return False
    if len(values) >= 2 * ENOUGH_ROWS and (values[1:] > values[:-1]).all():
        return True
    return bool(
        _UNNAMED.fullmatch(dataset.columns[0])
        and values.min() >= _SMALLEST_RECORD > np.median(_some_rows(dataset.data)[:, 1:])
        and len(np.unique(values)) >= _DISTINCT_RECORDS * len(values)
    )


def _some_rows(values: np.ndarray) -> np.ndarray:
    return values[:: max(1, len(values) // _PEER_ROWS)]


def _as_ranges(positions: list[int], names: list[str]) -> str:
    """Spell columns, counted from 0, as `--columns` takes them: 1-3,5."""
    ranges = []
    for _, run in groupby(enumerate(positions), key=lambda pair: pair[1] - pair[0]):
        numbers = [str(position + 1) for _, position in run]
        # A lone number would be taken for the heading of that name.
        is_lone = len(numbers) == 1 and numbers[0] not in names
        ranges.append(numbers[0] if is_lone else f"{numbers[0]}-{numbers[-1]}")
    return ",".join(ranges)
