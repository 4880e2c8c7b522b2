"""Text tables: CSV, TSV and the like."""

import re

from qspec._progress import stage
from qspec.io.datasets import Contents, from_sheet, named_ends, paired_headings
from qspec.io.source import Source
from qspec.io.tables import split_text

_ATTRIBUTES = re.compile(r" \{(?:'[^\r\n]*)?\}(?=\r?$)", re.MULTILINE)
_ATTRIBUTE = re.compile(r"'([^'\n]*)': (?:np\.\w+\()?([^,})\n]+)")


def matches(source: Source) -> bool:
    """Take whatever no other format has claimed."""
    return True


def has_a_point_a_line(source: Source) -> bool:
    """Whether the lines are rows of points, as far as the flags and the first line tell."""
    headings = re.findall(r"[\w.]+", source.start.partition("\n")[0])
    may_be_edges = named_ends(headings) or paired_headings(headings)
    return not (source.reading.expects_graph or b"\0" in source.content[:4096] or may_be_edges)


def read(source: Source) -> Contents:
    """Read the table as points or a graph."""
    reading, text = source.reading, source.text()
    if reading.expects_graph and "{" in text:
        text = _without_attributes(text)
    with stage("rows", len(text)) as advance:
        sheet = split_text(text, reading.delimiter, reading.decimal, reading.skip_rows, advance)
        return from_sheet(sheet, reading)


def _without_attributes(text: str) -> str:
    """Turn the `{'weight': 2}` that NetworkX ends each edge with into a column, if it weighs."""
    from qspec.graph import weight_name

    weight = weight_name({name for name, _ in _ATTRIBUTE.findall(text)})

    def as_cell(found: re.Match[str]) -> str:
        return f" {dict(_ATTRIBUTE.findall(found[0])).get(weight, 1)}" if weight else ""

    return _ATTRIBUTES.sub(as_cell, text)
