"""Networks in Cytoscape's SIF: a node, a type of interaction, and the nodes that it reaches."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from qspec._words import quoted
from qspec.io.datasets import Contents, from_table
from qspec.io.source import Source
from qspec.table import Column, Table

_NAMED = re.compile(r".*\.sif(\.\w+)?", re.IGNORECASE)
# Those of Cytoscape's manual, and the one that it writes by default.
_USUAL_TYPES = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts with"}
_LINES_TO_TELL = 20


def matches(source: Source) -> bool:
    """Whether the name ends in .sif, or the first lines all have a usual type of interaction."""
    if _NAMED.fullmatch(source.reading.file):
        return True
    lines = islice(_lines(source.start), _LINES_TO_TELL)
    links = [words for _, words in lines if len(words) > 1]
    is_usual = all(len(words) > 2 and words[1] in _USUAL_TYPES for words in links)
    return len(links) > 1 and is_usual and not source.reading.expects_points


def read(source: Source) -> Contents:
    """Read the graph. Each type of interaction between two nodes counts once."""
    reading = source.reading
    if reading.affinity not in ("auto", "precomputed") or reading.columns:
        raise ValueError(
            "A SIF file gives the graph and no weights. Drop --affinity and --columns."
        )
    edges: dict[tuple[str, str, str], int] = {}
    for number, (node, *rest) in _lines(source.text()):
        if number <= reading.skip_rows:
            continue
        if len(rest) == 1:
            raise ValueError(
                f"Line {number} has the node {quoted(node)} and the interaction {quoted(rest[0])}, "
                "but no second node. Add it or, for a plain list of edges, rename the file."
            )
        # A node alone is written as an edge to itself.
        kind, *targets = rest or ["", node]
        for target in targets:
            edges.setdefault((node, kind, target), number)
    if not edges:
        raise ValueError("The input has no rows of data. Check the step that wrote it.")
    sources, _, ends = zip(*edges, strict=True)
    columns = [Column.of_text(sources), Column.of_text(ends)]
    table = Table(["source", "target"], columns, list(edges.values()))
    return from_table(table, replace(reading, edges=True))


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and words. Names may hold spaces if the file has any tab."""
    delimiter = "\t" if "\t" in text else None
    for number, line in enumerate(io.StringIO(text.rstrip("\x1a"), newline=None), 1):
        words = [word.strip() for word in line.split(delimiter) if word.strip()]
        if words and not line.startswith("# "):
            yield number, words
