"""What the page says of single rows."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec._arrays import Labels
from qspec._names import abridged, shortened
from qspec.graph import Dataset
from qspec.report._profiles import Wording
from qspec.report._records import Caption
from qspec.report._subject import Subject, predictor_of
from qspec.table import is_id_name

_MOST_CARRIED, _MOST_FEATURES = 20, 30
_LONGEST_CELL, _SHORTEST_CELL = 300, 40
# A row that the page names has so many times the room of another.
_ROOM_OF_FEATURED = 6
# The bytes that all cells may take in the file. Past it, cells are cut shorter, and then left out.
_ROOM = 2_500_000


@dataclass(frozen=True)
class Doubtful:
    """A row whose label is among the least sure, and the cause in words."""

    row: int
    caption: Caption
    cluster: int
    probability: float
    cause: str


def details(
    subject: Subject, rows: Labels, featured: Labels, marked: Iterable[str]
) -> dict[str, Any]:
    """Return the titles and cells of some rows. Ids and texts come first, then marked columns."""
    records = subject.records
    features = records.features(rows)
    names = features.names
    if len(names) > _MOST_FEATURES:
        names = list(dict.fromkeys([*marked, *names[:_MOST_FEATURES]]))[:_MOST_FEATURES]
    first = dict.fromkeys([*filter(is_id_name, records.carried), *records.telling_columns])
    carried = list({**first, **records.carried})[:_MOST_CARRIED]
    columns = [(name, records.carried[name](rows)) for name in carried]
    # What was clustered stands between what names a row and what was merely carried.
    columns[len(first) : len(first)] = [(name, features.cells(name)) for name in names]
    titles, *cells = _within_room(
        [records.titles(rows), *(own for _, own in columns)], np.isin(rows, featured)
    )
    headings = [name for name, _ in columns[: len(cells)]]
    short = abridged(headings)
    return {
        "titles": titles,
        "headings": [shortened(name) for name in headings],
        "shortHeadings": [short[name] for name in headings],
        "nOmitted": len(records.carried) + len(features.names) - len(cells),
        "cells": cells,
        "probabilities": subject.probabilities[rows].round(2).tolist(),
    }


def doubtful(subject: Subject, rows: Labels, wording: Wording) -> list[Doubtful]:
    """Say of each of some rows why it is in doubt."""
    captions = subject.records.captions(rows) if len(rows) else []
    return [
        Doubtful(
            row,
            caption,
            subject.labels[row],
            subject.probabilities[row],
            _cause(subject, row, wording),
        )
        for row, caption in zip(rows.tolist(), captions, strict=True)
    ]


def _cause(subject: Subject, row: int, wording: Wording) -> str:
    model, cluster = subject.model, subject.labels[row]
    place = np.flatnonzero(subject.rows == row)
    if len(place) and not subject.is_new:
        if not model.placed_[row]:
            return "not placed by the circuit"
        point = subject.dataset.groups[place]
        shares = model.fitted_.shares.matrix[point].toarray().ravel()
    elif subject.records.given is not None:
        predictor = predictor_of(model)
        points = predictor.reader(subject.records.given(np.array([row])))
        points = subject.as_compared(Dataset.of_distinct(points, predictor.reader.metric)).points
        shares = predictor.rule.vote(points).shares.toarray().ravel()
    else:
        return "its edges disagree" if subject.is_network else "labelled from the sample"
    # The probability is the share times the closeness, and the lower of the two is to blame.
    if subject.probabilities[row] < min(shares[cluster], 1) ** 2:
        return "far from the others"
    shares[cluster] = 0
    return f"also near {wording.name(int(shares.argmax()))}" if shares.any() else "few shots"


def _within_room(columns: list[list[str]], is_featured: np.ndarray) -> list[list[str]]:
    longest, factors = _LONGEST_CELL, np.where(is_featured, _ROOM_OF_FEATURED, 1).tolist()
    while True:
        columns = [
            [shortened(cell, longest * factor) for cell, factor in zip(own, factors, strict=True)]
            for own in columns
        ]
        sizes = np.cumsum(list(map(_size_in_page, columns)))
        if sizes[-1] <= _ROOM or (longest <= _SHORTEST_CELL and sizes[:2][-1] <= _ROOM):
            return columns[: np.count_nonzero(sizes <= _ROOM)]
        if longest <= 4:
            return columns[:1]
        longest = max(longest * 2 // 3, 4)


def _size_in_page(cells: list[str]) -> int:
    text = json.dumps(cells)
    # In the page each of these takes six bytes, as a character outside ASCII does here.
    return len(text) + 5 * sum(map(text.count, "<>&'"))
