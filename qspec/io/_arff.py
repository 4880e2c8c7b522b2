"""Weka's ARFF tables.

SciPy's reader takes neither text attributes nor sparse rows, and many files on OpenML have them.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from qspec._progress import stage
from qspec._words import counted, quoted
from qspec.io.datasets import Contents, from_table
from qspec.io.source import Source, check_bytes, check_column_count, check_point_count
from qspec.io.tables import columns_of_rows
from qspec.table import Column, Table

_START = re.compile(r"(?:\s*%[^\r\n]*)*+\s*@(?:relation|attribute)\s", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_DATA = re.compile(r"^[ \t]*@data\b.*\n?", re.IGNORECASE | re.MULTILINE)
_ATTRIBUTE = re.compile(
    rf"^[ \t]*@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{[^}}]*\}}|\w*)", re.IGNORECASE | re.MULTILINE
)
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[,{{}}]|[^\s,{{}}%]+")
_NEEDS_TOKENS = re.compile(r"""['"%{}]|[^\s,]\s+[^\s,]""")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_NUMERIC = ("numeric", "real", "integer")


@dataclass(frozen=True)
class _Attribute:
    name: str
    # "text" or "category"; empty for a number.
    role: str
    # What a sparse row means by leaving it out: 0, or a category's first value.
    default: str


def matches(source: Source) -> bool:
    """Whether the first thing after the comments is a declaration."""
    return bool(_START.match(source.start))


def read(source: Source) -> Contents:
    """Read the table. Attributes that are not declared numeric are carried."""
    text = io.StringIO(source.text(), newline=None).read()
    if not (data := _DATA.search(text)):
        raise ValueError("The ARFF file has no @data line, so it is damaged or cut short.")
    attributes = [_attribute(*found) for found in _ATTRIBUTE.findall(text, 0, data.start())]
    if not attributes:
        raise ValueError("The ARFF file declares no @attribute. Save it again from its source.")
    first = text.count("\n", 0, data.start()) + 2
    lines = enumerate(io.StringIO(text[data.end() :]), first)
    numbers = [number for number, line in lines if line.lstrip()[:1] not in "%\x1a"]
    if not numbers:
        raise ValueError("The input has column names but no rows of data.")
    if not source.reading.expects_graph:
        check_point_count(len(numbers))
    check_column_count(len(attributes))
    check_bytes(8 * len(numbers) * len(attributes))
    columns = columns_of_rows(_rows(text, numbers, attributes), len(attributes))
    columns = [Column(own.stored, each.role) for own, each in zip(columns, attributes, strict=True)]
    table = Table([attribute.name for attribute in attributes], columns, numbers)
    return from_table(table, source.reading)


def _attribute(name: str, kind: str) -> _Attribute:
    if kind.lower() == "relational":
        raise ValueError(
            f"The ARFF attribute {quoted(name)} is relational: it holds a table in each row. "
            "Flatten it in Weka first."
        )
    is_numeric = kind.lower() in _NUMERIC
    values = _values(kind[1:-1]) if kind.startswith("{") else []
    if is_numeric:
        return _Attribute(_unquoted(name), "", "0")
    return _Attribute(_unquoted(name), "category" if values else "text", next(iter(values), ""))


def _rows(text: str, numbers: list[int], attributes: list[_Attribute]) -> Iterator[list[str]]:
    lines, defaults = text.split("\n"), [attribute.default for attribute in attributes]
    with stage("rows", len(numbers)) as advance:
        for number in numbers:
            line = lines[number - 1].strip()
            cells = _sparse_row(line, defaults, number) if line[0] == "{" else _values(line)
            if len(cells) < len(defaults) or any(cells[len(defaults) :]):
                raise ValueError(
                    f"Row {number} has {counted(len(cells), 'value')} where the ARFF file declares "
                    f"{counted(len(defaults), 'attribute')}. Write ? for a missing value."
                )
            advance()
            yield cells[: len(defaults)]


def _values(line: str) -> list[str]:
    """Split at commas or, as Weka does too, at spaces. A row's weight in braces is dropped."""
    if not _NEEDS_TOKENS.search(line):
        return list(map(str.strip, line.split(",")))
    tokens = list(takewhile(lambda token: token[0] not in "{}%", _TOKEN.findall(line)))
    if "," not in tokens:
        return list(map(_unquoted, tokens))
    cells: list[list[str]] = [[]]
    for token in tokens:
        if token == ",":
            cells.append([])
        else:
            cells[-1].append(_unquoted(token))
    return [" ".join(words) for words in cells]


def _sparse_row(line: str, defaults: list[str], number: int) -> list[str]:
    cells = list(defaults)
    for entry in filter(None, _values("," + line[1:]) if "}" in line else ["?"]):
        index, _, value = entry.partition(" ")
        if not (index.isdecimal() and float(index) < len(cells)):
            raise ValueError(
                f"Row {number} is damaged or cut short. A sparse row is like {{0 1.5, 3 2}}, with "
                f"attributes numbered from 0 to {len(cells) - 1}."
            )
        cells[int(index)] = value
    return cells


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"" or token[-1] != token[0]:
        return token
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1]).strip()
