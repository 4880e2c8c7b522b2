"""Text tables: CSV, TSV and the like."""

import re

from qspec._progress import stage
from qspec.cli.readers.datasets import Dataset, from_sheet, named_ends
from qspec.cli.readers.source import Source
from qspec.cli.readers.tables import split_text

_ATTRIBUTES = re.compile(r" \{(?:'[^\r\n]*)?\}(?=\r?$)", re.MULTILINE)
_ATTRIBUTE = re.compile(r"'([^']*)': (?:np\.\w+\()?([^,})]+)")


def matches(source: Source) -> bool:
    """Take whatever no other format has claimed."""
    return True


def has_a_point_a_line(source: Source) -> bool:
    """Whether the lines are rows of points, as far as the flags and the first line tell."""
    headings = re.findall(r"[\w.]+", source.start.partition("\n")[0])
    return not (source.reading.expects_graph or source.is_binary or named_ends(headings))


def read(source: Source) -> Dataset:
    """Read the table as points or a graph."""
    reading, text = source.reading, source.text()
    if reading.expects_graph and "{" in text:
        text = _ATTRIBUTES.sub(_as_weight, text)
    with stage("rows", len(text)) as advance:
        sheet = split_text(text, reading.delimiter, reading.decimal, reading.skip_rows, advance)
        return from_sheet(sheet, reading)


def _as_weight(found: re.Match[str]) -> str:
    """Turn the `{'weight': 2}` that NetworkX ends each edge with into a cell."""
    from qspec.graph import weight_name

    attributes = dict(_ATTRIBUTE.findall(found[0]))
    return f" {attributes.get(weight_name(attributes), 1)}"
