"""The fast path: Arrow reads many lines at once, if none of them needs the careful reader.

Whatever it returns is what `csv.reader` would give, line by line. Where that is in any doubt it
returns None, and the careful reader takes those lines.
"""

import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

WHITESPACE = " "

_COMMENT_MARKS = "#%`"
# Arrow would end a line at the first, and drop the second.
_DOUBTFUL_MARKS = "\r\ufeff"
_RARE_SPACE = re.compile(r"[^\S \t\n]")
_ASCII_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"


def split_clean(lines: str, delimiter: str, width: int) -> Any:
    """Return the Arrow table of lines that each have `width` cells and are data, or None.

    The last line comes without its line feed.
    """
    lines = _with_line_feeds(lines)
    if not _is_clean(lines, delimiter, width):
        return None
    lines, names = _bare(lines, delimiter), list(map(str, range(width)))
    content = f"{lines}\n".encode()
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content)),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if not lines.isascii() or any(space in lines for space in _ASCII_SPACES if space != delimiter):
        table = pa.table(list(map(pc.utf8_trim_whitespace, table.columns)), names=names)
    may_be_empty = not pc.min(table.column(0)).as_py()
    if may_be_empty and not all(line.replace(delimiter, "").strip() for line in lines.split("\n")):
        return None
    return table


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
