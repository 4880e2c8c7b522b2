"""How the user's names are shown where there is little room, in text and in pictures."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

LONGEST_NAME = 80
# Even a name that is asked for whole ends here.
LONGEST_TEXT = 2_000

# Persian and Indic words, and many emoji, are spelled with these.
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"
_CUT = "..."
_MOST_CUTS = 3


def printable(text: str) -> str:
    """Return text without the codes that could steer a terminal or reorder a line."""
    return text if text.isprintable() else "".join(map(_shown, text))


def _shown(character: str) -> str:
    if character.isprintable() or character in _JOINERS:
        return character
    # A soft hyphen or a mark of direction has no width, so a space would split its word.
    return "" if unicodedata.category(character) == "Cf" else " "


def shortened(text: str, most: int = LONGEST_TEXT) -> str:
    """Return printable text on one line, without its end if it is long."""
    line = " ".join(printable(text[: 4 * most]).split())
    return line if len(line) <= most else line[: most - len(_CUT)] + _CUT


def abridged(names: Iterable[str], most: int = LONGEST_NAME) -> dict[str, str]:
    """Return a short form of each name, with its start, its end and the parts that differ."""
    lines = {name: shortened(name) for name in names}
    kept = {line: [len(line)] for line in lines.values() if len(line) > most}
    for _ in range(_MOST_CUTS):
        alike = defaultdict(list)
        for line, places in kept.items():
            alike[_around(line, places, most)].append(line)
        for group in (group for group in alike.values() if len(group) > 1):
            # The first and the last in order part where any two first do.
            pairs = enumerate(zip_longest(min(group), max(group)))
            first_difference = next(at for at, (one, other) in pairs if one != other)
            for line in group:
                kept[line].append(first_difference)
    return {
        name: _around(line, kept[line], most) if line in kept else line
        for name, line in lines.items()
    }


def _around(line: str, places: list[int], most: int) -> str:
    """Keep the start of a line, and as much around each of some places in it."""
    width = max((most - len(_CUT) * len(places)) // (len(places) + 1), 2)
    # A piece reads better if it ends, or starts, with a whole word.
    end = max(line.rfind(" ", 2 * width // 3, width + 1), 0) or width
    text = line[:end]
    for place in sorted(places):
        start = min(place - width // 2, len(line) - width)
        stop = start + width
        if start > end:
            start = line.find(" ", start - 1, start + width // 2) + 1 or start
            text = text.rstrip() + _CUT
        text, end = text + line[max(start, end) : stop], max(stop, end)
    return text


def cluster_names(model: Any) -> dict[int, str]:
    """Return the names of those clusters of a fit that have a known class."""
    classes = getattr(model, "cluster_names_", None)
    return {
        # A bare number would pass for that of another cluster.
        cluster: name if isinstance(name, str) and not name.isdigit() else f"class {name}"
        for cluster, name in enumerate(() if classes is None else classes)
        if name is not None
    }
