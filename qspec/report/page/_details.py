"""What the page says of single rows."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec.report._records import shortened
from qspec.report.page._subject import Subject

_MOST_CARRIED, _MOST_FEATURES = 5, 10
_LONGEST_CELL = 300
# The bytes that all cells may take in the file. Past it, the longest are cut shorter.
_ROOM = 2_500_000


@dataclass(frozen=True)
class Doubtful:
    """A row whose label is among the least sure.

    Attributes:
        place: Its place among the rows that are drawn.
        cause: Why, in words.
    """

    place: int
    caption: str
    cluster: int
    probability: float
    cause: str


def details(subject: Subject, rows: np.ndarray, marked: Iterable[str]) -> dict[str, Any]:
    """Return the titles and cells of some rows. Of many columns, the marked ones come first."""
    records = subject.records
    features = records.features(rows)
    names = features.names
    if len(names) > _MOST_FEATURES:
        names = list(dict.fromkeys([*marked, *names[:_MOST_FEATURES]]))[:_MOST_FEATURES]
    carried = list(records.carried)[:_MOST_CARRIED]
    columns = [
        records.titles(rows),
        *(records.carried[name](rows) for name in carried),
        *map(features.cells, names),
    ]
    titles, *cells = _within_room(columns)
    return {
        "titles": titles,
        "headings": [shortened(name) for name in (*carried, *names)],
        "cells": cells,
        "probabilities": subject.model.probabilities_[rows].round(2).tolist(),
    }


def doubtful(subject: Subject, rows: np.ndarray, drawn: np.ndarray) -> list[Doubtful]:
    """Say of each of some rows, all of which are among those drawn, why it is in doubt."""
    model, places = subject.model, np.searchsorted(drawn, rows).tolist()
    captions = subject.records.captions(rows) if len(rows) else []
    return [
        Doubtful(place, caption, model.labels_[row], model.probabilities_[row], _cause(model, row))
        for row, place, caption in zip(rows, places, captions, strict=True)
    ]


def _cause(model: Any, row: int) -> str:
    shares, point = model.fitted_.shares, model.fitted_.dataset.groups[row]
    if not model.placed_[row]:
        return "not placed by the circuit"
    # The probability is the share times the closeness, and the lower of the two is to blame.
    if model.probabilities_[row] < shares.own[point] ** 2:
        return "far from the others"
    rivals = shares.matrix[[point]].toarray().ravel()
    rivals[model.labels_[row]] = 0
    return f"also near cluster {rivals.argmax()}" if rivals.any() else "few shots"


def _within_room(columns: list[list[str]]) -> list[list[str]]:
    longest = _LONGEST_CELL
    while True:
        columns = [[shortened(cell, longest) for cell in column] for column in columns]
        text = json.dumps(columns)
        # In the page each of these takes six bytes, as a character outside ASCII does here.
        if len(text) + 5 * sum(map(text.count, "<>&'")) <= _ROOM or longest <= 4:
            return columns
        longest = max(longest * 2 // 3, 4)
