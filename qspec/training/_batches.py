"""The rows of each update's graph, and what their likenesses count in its contrast."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qspec._arrays import Floats, Labels
from qspec.guidance import Guidance
from qspec.training._contrast import class_pattern

# Where the guided rows do not all fit, a block gives at least so many, to show its spread.
_ROWS_A_BLOCK = 8


def batches(
    guidance: Guidance, n_rows: int, size: int, rng: np.random.Generator
) -> Iterator[tuple[Labels, Floats]]:
    """Yield the rows of batches of one shape, the guided ones first, and the pattern of those."""
    size = min(size, n_rows)
    n_guided = min(len(guidance.rows), size if size == n_rows else size // 2)
    sizes = np.bincount(guidance.blocks)
    members = np.split(np.argsort(guidance.blocks, kind="stable"), np.cumsum(sizes)[:-1])
    # A lone row of a pair says nothing without the other.
    is_whole = (sizes > 1) | (np.arange(len(sizes)) < guidance.n_classes)
    groups = [*(members[block] for block in np.flatnonzero(is_whole)), *guidance.apart]
    most = max(n_guided // len(groups), min(_ROWS_A_BLOCK, n_guided // 2), 1)
    while True:
        some = rng.choice(len(groups), min(len(groups), n_guided), replace=False)
        drawn = [_some_of(groups[group], most, rng) for group in some]
        chosen = _first_distinct([*drawn, _some_of(np.arange(len(guidance.rows)), n_guided, rng)])
        chosen = chosen[:n_guided]
        others = rng.choice(n_rows, size, replace=False)
        yield _first_distinct([guidance.places[chosen], others])[:size], _pattern(guidance, chosen)


def _some_of(items: Labels, most: int, rng: np.random.Generator) -> Labels:
    return rng.choice(items, min(most, len(items)), replace=False)


def _first_distinct(parts: list[Labels]) -> Labels:
    joined = np.concatenate(parts)
    return joined[np.sort(np.unique(joined, return_index=True)[1])]


def _pattern(guidance: Guidance, chosen: Labels) -> Floats:
    """Take blocks as classes. A pair that must be apart counts against it, as one row does."""
    pattern = class_pattern(guidance.blocks[chosen])
    places = np.full(len(guidance.rows), -1)
    places[chosen] = np.arange(len(chosen))
    pairs = places[guidance.apart]
    pairs = pairs[(pairs >= 0).all(axis=1)]
    pattern[tuple(pairs.T)] -= 1 / max(len(chosen), len(pairs))
    return pattern
