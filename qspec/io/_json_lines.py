"""JSON lines: an object, or an array of numbers, on each line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from qspec._progress import stage
from qspec.io.datasets import Contents, from_table
from qspec.io.source import Refusal, Source, check_bytes, check_column_count, check_depth
from qspec.table import Column, Table

_TWO_LINES = re.compile(
    r'\s*(\{\s*".*\}\s*\n\s*\{|\[[-+.,\deE \t]+\]\s*\n\s*\[\s*[-.\d])',
)
_NAMED = re.compile(r".*\.(jsonl|ndjson)(\.\w+)?", re.IGNORECASE)
_LINE = re.compile(r"[^\n]*\n?")
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')
_BRACKET = re.compile(r"[\[\]{}]")
# The name of a line that is an array and nothing more.
_BARE_VECTOR = "vector"


def matches(source: Source) -> bool:
    """Whether the first two lines are values of their own, or the name says so."""
    is_named = _NAMED.fullmatch(source.reading.file) and source.start.lstrip()[:1] in ("{", "[")
    return bool(is_named or _TWO_LINES.match(source.start))


def read(source: Source) -> Contents:
    """Read a column for each key. The keys of an inner object follow its own, after a dot."""
    fields: dict[str, dict[int, Any]] = {}
    row_numbers: list[int] = []
    for number, record in _records(source.text(), source.reading.skip_rows):
        for key, value in _flattened(record, ""):
            fields.setdefault(key, {})[len(row_numbers)] = value
        row_numbers.append(number)
        check_column_count(len(fields))
        check_bytes(8 * len(fields) * len(row_numbers))
    if not fields:
        raise ValueError("The input has no rows of data. Check the step that wrote it.")
    return from_table(_table(fields, row_numbers), source.reading)


def _records(text: str, skip_rows: int) -> Iterator[tuple[int, dict[str, Any]]]:
    with stage("rows", len(text)) as advance:
        for number, found in enumerate(_LINE.finditer(text), 1):
            advance(len(found[0]))
            if number <= skip_rows or not (line := found[0].strip().rstrip("\x1a")):
                continue
            _check_nesting(line)
            try:
                record = json.loads(line)
            except ValueError as error:
                raise Refusal(
                    f"Line {number} is not one whole JSON value ({error}). Write each record on "
                    "a line of its own, and check that the file is not cut short."
                ) from error
            yield number, record if isinstance(record, dict) else {_BARE_VECTOR: record}


def _check_nesting(line: str) -> None:
    depth = 0
    for bracket in _BRACKET.finditer(_STRING.sub("", line)):
        depth += 1 if bracket[0] in "[{" else -1
        check_depth(depth)


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and set(map(type, value)) <= {float, int, type(None)}:
            check_column_count(len(value))
            yield prefix + key, _as_vector(value)
        else:
            yield prefix + key, value


def _as_vector(entries: list[Any]) -> Any:
    try:
        return np.array(entries, dtype=float)
    except OverflowError:
        return entries


def _table(fields: dict[str, dict[int, Any]], row_numbers: list[int]) -> Table:
    rows = range(len(row_numbers))
    columns = [_column([by_row.get(row) for row in rows]) for by_row in fields.values()]
    return Table(list(fields), columns, row_numbers, has_stored_numbers=True)


def _column(values: list[Any]) -> Column:
    filled = [value for value in values if value is not None]
    if _are_of_one_length(filled):
        check_bytes(8 * len(values) * max(map(len, filled)))
        return Column.of_arrow(pa.array(values))
    # Digits in quotation marks are a code, such as a postcode.
    is_code = bool(filled) and all(isinstance(own, str) and own.isdecimal() for own in filled)
    return Column.of_text(map(_as_cell, values), "text" * is_code)


def _are_of_one_length(values: list[Any]) -> bool:
    if not all(isinstance(value, np.ndarray) for value in values):
        return False
    lengths = set(map(len, values)) - {0}
    return len(lengths) == 1 and lengths != {1}


def _as_cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, np.ndarray):
        return f"[{', '.join(str(entry).removesuffix('.0') for entry in value.tolist())}]"
    return json.dumps(value, ensure_ascii=False)
