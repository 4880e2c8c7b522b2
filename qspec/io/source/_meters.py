"""Counting a file's rows, columns or elements as it is unpacked, to refuse it early."""

import re
from typing import Protocol

import numpy as np

from qspec.io.source._refusals import check_column_count, check_element_count, check_point_count

# Lines that a file at the size limit may spend on titles, comments and a header.
_SPARE_LINES = 1_000
_CACHED_BYTES = 2**18
_DELIMITERS = (b",", b";", b"|", b"\t")
_MARKED_LINE = re.compile(rb"[,;|\t ][^\r\n]*")
_LINE_END = re.compile(rb"[\r\n]")


class Meter(Protocol):
    """Is given each block of a file in turn, and raises once a limit is passed."""

    def add(self, block: bytes) -> None: ...


class RowMeter:
    """Counts lines, for a file that has a point on each."""

    def __init__(self) -> None:
        self.lines = 0

    def add(self, block: bytes) -> None:
        self.lines += _count(block, b"\n")
        check_point_count(self.lines - _SPARE_LINES)


class ColumnMeter:
    """Counts the cells of the line that a block begins in. A very long line spans many blocks.

    What stands between quotation marks is one cell. The delimiter is not known yet, so it is taken
    to be the commonest mark in the first line that has any.
    """

    def __init__(self) -> None:
        self.mark, self.count, self.is_quoted = b"", 0, False

    def add(self, block: bytes) -> None:
        pieces = block.split(b'"')
        block = b"a".join(pieces[self.is_quoted :: 2])
        self.is_quoted ^= len(pieces) % 2 == 0
        if not self.mark and (line := _MARKED_LINE.search(block)):
            self.mark = max(_DELIMITERS, key=line[0].count)
            self.mark = self.mark if self.mark in line[0] else b" "
        first, *_ = _LINE_END.split(block, maxsplit=1)
        check_column_count(count := self.count + self._cells(first))
        last = block[max(block.rfind(b"\n"), block.rfind(b"\r")) + 1 :]
        self.count = count if len(first) == len(block) else self._cells(last)

    def _cells(self, line: bytes) -> int:
        return len(line.split()) if self.mark == b" " else line.count(self.mark or b",")


class ElementMeter:
    """Counts the elements of XML, or the lists of GML, by the character that opens one."""

    def __init__(self, opening: bytes) -> None:
        self.opening, self.elements = opening, 0

    def add(self, block: bytes) -> None:
        # Without its zero bytes, UTF-16 has the same marks as ASCII.
        block = block.replace(b"\0", b"")
        self.elements += _count(block, self.opening) - block.count(self.opening + b"/")
        check_element_count(self.elements)


def _count(content: bytes, character: bytes) -> int:
    """Count a character, several times as fast as `bytes.count`."""
    parts = np.array_split(np.frombuffer(content, np.uint8), 1 + len(content) // _CACHED_BYTES)
    return sum(int(np.count_nonzero(part == ord(character))) for part in parts)
