"""Which column of an edge list holds the weights, and which must not be taken for them."""

import re

import numpy as np

from qspec.table import Table, is_id_name

# What a column holds if its heading has one of these words.
_NOT_WEIGHTS = {
    "a distance": re.compile(
        r"\w*dist|dist(an[cz]|$)\w*|\w*distances?|dissim\w*|d|len|lengths?|costs?|latency|delay|hops|"
        r"resistance|divergence|rmsd|[pe]val(ue)?|km|kilomet(er|re)s?|met(er|re)s?|miles?"
    ),
    "a time": re.compile(r"years?|yr|month|day|date|(date)?time(stamp)?|ts|t|epoch|start|end"),
    "a category": re.compile(r"type|kind|label|class|category|group|layer|key|index|colou?r"),
}
_WEIGHT_WORDS = re.compile(r"weights?|similarity|affinity|strength|count")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_YEARS = (1800, 2100)
# Seconds since 1970 passed this in 1973.
_EARLIEST_TIMESTAMP = 1e8


def meaning_of_name(name: str) -> str | None:
    """Return what a heading says that its column is, if that rules out a weight."""
    if is_id_name(name):
        return "an id"
    words = [word.lower() for word in _WORD.findall(name)]
    for meaning, pattern in _NOT_WEIGHTS.items():
        if any(pattern.fullmatch(word) for word in [*words, "".join(words)]):
            is_weight = meaning != "a distance" and any(map(_WEIGHT_WORDS.fullmatch, words))
            return None if is_weight else meaning
    return None


def weight_candidates(table: Table, ends: list[int]) -> tuple[list[int], list[str]]:
    """Return the columns that could be the weights, and why each other numeric one is not."""
    from qspec.graph import weight_name

    others = [c for c in range(len(table.names)) if c not in ends]
    if (name := weight_name(table.names[c] for c in others)) is not None:
        named = next(c for c in others if table.names[c] == name)
        if table.columns[named].sample:
            return [named], []
    meanings = {c: _meaning(table, c) for c in others if table.is_numeric(c)}
    candidates = [column for column, meaning in meanings.items() if meaning is None]
    # STRING's API lists each channel's score beside the whole.
    totals = [column for column in candidates if table.names[column].lower() == "score"]
    return (
        totals or candidates,
        [f"column {table.label(c)} looks like {what}" for c, what in meanings.items() if what],
    )


def check_weights(table: Table, columns: list[int], weights: np.ndarray) -> None:
    """Name the first negative weight, by its place in the file."""
    if (negative := np.argwhere(weights < 0)).size:
        row, position = negative[0]
        raise table.refusal(
            columns[position],
            row,
            f"the weight {weights[row, position]:g} is negative. Weights are similarities of 0 or "
            "more; clip or shift them. For a matrix of correlations, pass --affinity correlation.",
        )


def no_weights(reasons: list[str]) -> str:
    """Say, for the summary, that a graph has no weights and why."""
    return "none, so every edge counts 1" + (f" ({'; '.join(reasons[:3])})" if reasons else "")


def _meaning(table: Table, column: int) -> str | None:
    name = table.names[column]
    if table.has_header and (meaning := meaning_of_name(name) if name else "an id"):
        return meaning
    values = table.columns[column].values
    values = values[np.isfinite(values)]
    if not len(values) or (values % 1).any():
        return None
    least, most = float(values.min()), float(values.max())
    are_years = _YEARS[0] <= least <= most <= _YEARS[1]
    return "a time" if are_years or _EARLIEST_TIMESTAMP <= least > most / 10 else None
