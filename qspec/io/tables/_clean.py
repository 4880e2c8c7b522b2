"""The fast path: Arrow reads many lines at once, if none of them needs the careful reader.

Whatever it returns is what `csv.reader` would give, line by line. Where that is in any doubt it
returns None, and the careful reader takes those lines.
"""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pyarrow as pa
from pyarrow import csv

from qspec.io.tables._column import RowBlock, plain_values

WHITESPACE = " "

_COMMENT_MARKS = "#%`"
# Arrow would end a line at the first, and drop the second.
_DOUBTFUL_MARKS = "\r\ufeff"
_NUMBER = re.compile(r" *[-+]?[\d.]+([eE][-+]?\d+)? *", re.ASCII)
_RARE_SPACE = re.compile(r"[^\S \t\n]")
_ASCII_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"


def split_clean(source: Callable[[], str], delimiter: str, width: int) -> RowBlock | None:
    """Split lines that each have `width` cells and are data.

    `source` returns them, the last without its line feed. The block asks again when it needs
    their text, and so keeps no copy.
    """
    lines = _with_line_feeds(source())
    if not _is_clean(lines, delimiter, width):
        return None
    lines = _bare(lines, delimiter)
    first_row = lines.partition("\n")[0].split(delimiter)
    if len(first_row) != width:
        return None
    numeric = [column for column, cell in enumerate(first_row) if _NUMBER.fullmatch(cell)]
    values = _values(lines, delimiter, width, numeric)
    if values is None:
        # A word among the numbers fails their conversion, but the lines may still split.
        values = _values(lines, delimiter, width, [])
    if values is None:
        return None
    may_be_empty = np.isnan(values).all(axis=0).any()
    if may_be_empty and not all(line.replace(delimiter, "").strip() for line in lines.split("\n")):
        return None
    return RowBlock(values, lambda column: _cells(source, delimiter)[column::width])


def _is_clean(lines: str, delimiter: str, width: int) -> bool:
    if not delimiter.isascii() or any(mark in lines for mark in _DOUBTFUL_MARKS):
        return False
    may_hold_comments = width == 1 or delimiter == WHITESPACE
    if may_hold_comments and any(mark in lines for mark in _COMMENT_MARKS):
        return False
    if delimiter == WHITESPACE:
        return '"' not in lines and not _has_rare_space(lines)
    return '"' not in lines or _quotes_whole_cells(lines, delimiter)


def _has_rare_space(lines: str) -> bool:
    """Whether `str.split` would part cells at a space where the careful reader does not."""
    if lines.isascii():
        return any(space in lines for space in _ASCII_SPACES if space not in " \t")
    return bool(_RARE_SPACE.search(lines))


def _values(lines: str, delimiter: str, width: int, numeric: list[int]) -> np.ndarray | None:
    """Return the values of a `RowBlock`, or None if the lines do not fit the columns."""
    names = list(map(str, range(width)))
    types = dict.fromkeys(names, pa.string()) | {names[column]: pa.float64() for column in numeric}
    content = f"{lines}\n".encode()
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content)),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    values = np.empty((width, len(table)))
    for own, column in zip(values, table.columns, strict=True):
        if column.type == pa.string():
            own[:] = plain_values(list(map(str.strip, column.to_pylist())))
        else:
            own[:] = column.to_numpy()
    return values


def _with_line_feeds(lines: str) -> str:
    return lines.replace("\r\n", "\n").removesuffix("\r") if "\r" in lines else lines


def _bare(lines: str, delimiter: str) -> str:
    """Return clean lines without quotation marks, and with one delimiter between two cells."""
    if delimiter != WHITESPACE:
        return lines.replace('"', "")
    if not _is_padded(lines):
        return lines
    return "\n".join(WHITESPACE.join(line.split()) for line in lines.split("\n"))


def _is_padded(lines: str) -> bool:
    cells = lines.replace("\n", " ")
    return "\t" in cells or "  " in f" {cells} "


# The columns are written side by side, so all of them ask for one block before the next.
@lru_cache(maxsize=1)
def _cells(source: Callable[[], str], delimiter: str) -> list[str]:
    text = _bare(_with_line_feeds(source()), delimiter).replace("\n", delimiter)
    cells = text.split(delimiter)
    if not text.isascii() or any(space in text for space in _ASCII_SPACES if space != delimiter):
        return list(map(str.strip, cells))
    return cells


def _quotes_whole_cells(lines: str, delimiter: str) -> bool:
    """Whether every quotation mark opens or closes a cell that would be the same without it."""
    parts = f"\n{lines}\n".split('"')
    inside, outside = "".join(parts[1::2]), parts[::2]
    borders = (delimiter, "\n")
    return (
        len(parts) % 2 == 1
        and not any(border in inside for border in borders)
        and all(part.endswith(borders) for part in outside[:-1])
        and all(part.startswith(borders) for part in outside[1:])
    )
