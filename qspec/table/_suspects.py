"""Features that may be class labels or ids. They are clustered, with a warning and a remedy."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from qspec._notes import remark
from qspec._words import quoted
from qspec.table._ids import ENOUGH_ROWS
from qspec.table._schema import Schema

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


def warn_of_suspects(schema: Schema, data: np.ndarray) -> None:
    """Warn of features that look like class labels or ids. `data` has some complete rows."""
    positions = [each.position for each in schema.features] or range(schema.n_columns)
    if schema.has_categories or schema.has_vectors or len(positions) < 2 or len(data) < ENOUGH_ROWS:
        return
    names = schema.entry_names
    head = data[:100]
    whole = np.flatnonzero((head == np.rint(head, dtype=float)).all(axis=0)).tolist()
    suspects = {
        f: "class labels" for f in whole if _looks_like_labels(names[f], data, f, len(whole))
    }
    if 0 in whole and positions[0] == 0 and _looks_like_id(names[0], data):
        suspects[0] = "an id"
    if len(suspects) == len(positions):
        return
    others = [p for feature, p in enumerate(positions) if feature not in suspects]
    ranges = as_ranges(others, schema.names or ())
    for feature, role in suspects.items():
        remark(
            "warning",
            f"The column {quoted(names[feature])} looks like {role}, but is clustered "
            f"as a feature. To leave it out, pass --columns {ranges}",
        )


def _looks_like_labels(name: str, data: np.ndarray, feature: int, n_whole: int) -> bool:
    """Whether a column holds a few small codes, under a name or in a place that suits a class."""
    values = data[:, feature]
    is_named = bool(_CLASS_WORDS.search(name))
    is_last = feature == data.shape[1] - 1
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
    peers = np.delete(np.arange(data.shape[1]), feature)
    rows = _some_rows(data)[:, peers[:: max(1, len(peers) // _PEERS)]]
    return bool(1.5 * len(codes) <= np.median([len(np.unique(peer)) for peer in rows.T]))


def _looks_like_id(name: str, data: np.ndarray) -> bool:
    """Whether the table's first column has whole numbers that only rise, or record numbers."""
    values = data[:, 0]
    if name.lower() == "x" or (values % 1).any():
        return False
    if len(values) >= 2 * ENOUGH_ROWS and (values[1:] > values[:-1]).all():
        return True
    return bool(
        _UNNAMED.fullmatch(name)
        and values.min() >= _SMALLEST_RECORD > np.median(_some_rows(data)[:, 1:])
        and len(np.unique(values)) >= _DISTINCT_RECORDS * len(values)
    )


def _some_rows(values: np.ndarray) -> np.ndarray:
    return values[:: max(1, len(values) // _PEER_ROWS)]


def as_ranges(positions: list[int], names: Sequence[str]) -> str:
    """Spell columns, counted from 0, as `--columns` takes them: 1-3,5."""
    ranges = []
    for _, run in groupby(enumerate(positions), key=lambda pair: pair[1] - pair[0]):
        numbers = [str(position + 1) for _, position in run]
        # A lone number would be taken for the heading of that name.
        is_lone = len(numbers) == 1 and numbers[0] not in names
        ranges.append(numbers[0] if is_lone else f"{numbers[0]}-{numbers[-1]}")
    return ",".join(ranges)
