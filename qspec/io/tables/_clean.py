"""The fast path: split many lines at once, if none of them needs the careful reader.

Whatever it returns is what `csv.reader` would give, line by line. Where that is in any doubt it
returns None, and the careful reader takes those lines.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from qspec.io.tables._blocks import RowBlock
from qspec.io.tables._column import json_values, plain_values

WHITESPACE = " "

_COMMENT_MARKS = "#%`"
_JSON_NUMBER = re.compile(r" *-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)? *", re.ASCII)
_NUMBER_START = re.compile(r"\n[-+.\d\s]")
# `str.split` parts cells at these, and the careful reader does not.
_RARE_SPACE = re.compile(r"[^\S \t\n]")
_ASCII_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"
_ROW_END = "\0"
_LINE_FEED = ord("\n")


def split_clean(source: Callable[[], str], delimiter: str, width: int) -> RowBlock | None:
    """Split lines that each have `width` cells and are data.

    `source` returns them, the last without its line feed. The block asks again when it needs
    their text, and so keeps no copy.
    """
    lines = _with_line_feeds(source())
    may_hold_comments = width == 1 or delimiter == WHITESPACE
    if any(mark in lines for mark in f"\r{_ROW_END}{_COMMENT_MARKS * may_hold_comments}"):
        return None
    if '"' in lines:
        if delimiter == WHITESPACE or not _quotes_whole_cells(lines, delimiter):
            return None
        lines = lines.replace('"', "")
    with suppress(ValueError):
        values, texts = _by_bytes(lines, delimiter, width)
        return RowBlock(
            values, lambda c: texts[c]() if c in texts else _cells(source, delimiter)[c::width]
        )
    return _by_cells(lines, delimiter, width)


def _with_line_feeds(lines: str) -> str:
    return lines.replace("\r\n", "\n").removesuffix("\r") if "\r" in lines else lines


def _by_bytes(
    lines: str, delimiter: str, width: int
) -> tuple[np.ndarray, dict[int, Callable[[], list[str]]]]:
    """Read the numbers without making a string of any, or raise ValueError.

    The columns of text are cut out of the bytes, and what is left is a JSON array. Their cells
    are returned beside the values of all columns.
    """
    first_row = lines[: lines.find("\n") + 1 or None].rstrip("\n").split(delimiter)
    is_text = np.array([not _JSON_NUMBER.fullmatch(cell) for cell in first_row])
    if is_text.all() or (delimiter == WHITESPACE and is_text.any()) or not delimiter.isascii():
        raise ValueError("These lines are better split into cells.")
    array = bytearray(f"[{lines}\n0]", "utf-8")
    raw = np.frombuffer(array, np.uint8)[1:-2]
    ends = np.flatnonzero((raw == _LINE_FEED) | (raw == ord(delimiter)))
    ends_a_line = (raw[ends] == _LINE_FEED).reshape(-1, len(is_text))
    if len(is_text) != width or ends_a_line[:, :-1].any() or not ends_a_line[:, -1].all():
        raise ValueError("The rows differ in length.")
    raw[ends] = ord(",")
    values = np.empty((width, len(ends_a_line)))
    texts: dict[int, Callable[[], list[str]]] = {}
    for column in np.flatnonzero(is_text).tolist():
        before = ends[column - 1 :: width] if column else np.r_[-1, ends[width - 1 : -1 : width]]
        text = _cut_out(raw, before + 1, ends[column::width])
        texts[column] = partial(_trimmed, text, "\n")
        may_hold_numbers = _NUMBER_START.search(f"\n{text}")
        values[column] = plain_values(texts[column]()) if may_hold_numbers else np.nan
    numbers = json_values(array, len(ends_a_line) * (width - len(texts)) + 1)
    values[~is_text] = numbers[:-1].reshape(len(ends_a_line), -1).T
    return values, texts


def _cut_out(raw: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> str:
    """Return the cells between these positions, one a line, and blank them in `raw`."""
    raw[ends] = _LINE_FEED
    sizes = ends + 1 - starts
    positions = np.arange(sizes.sum()) + np.repeat(ends + 1 - np.cumsum(sizes), sizes)
    text = raw[positions[:-1]].tobytes().decode()
    raw[positions] = ord(" ")
    return text


# The columns are written side by side, so all of them ask for one block before the next.
@lru_cache(maxsize=1)
def _cells(source: Callable[[], str], delimiter: str) -> list[str]:
    lines = _with_line_feeds(source()).replace('"', "")
    return _trimmed(lines.replace("\n", delimiter), delimiter)


def _by_cells(lines: str, delimiter: str, width: int) -> RowBlock | None:
    """Split any lines that have no quotation marks, at the cost of a string for each cell."""
    marked = lines.replace("\n", f"{delimiter}{_ROW_END}{delimiter}")
    if delimiter == WHITESPACE and _RARE_SPACE.search(lines):
        return None
    cells = marked.split() if delimiter == WHITESPACE else _trimmed(marked, delimiter)
    n_rows = lines.count("\n") + 1
    row_ends = cells[width :: width + 1]
    if len(cells) != n_rows * (width + 1) - 1 or row_ends.count(_ROW_END) != n_rows - 1:
        return None
    columns = [cells[column :: width + 1] for column in range(width)]
    may_have_empty_row = all("" in column for column in columns)
    if may_have_empty_row and not all(map(any, zip(*columns, strict=True))):
        return None
    return RowBlock.of_columns(columns)


def _trimmed(text: str, delimiter: str) -> list[str]:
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
