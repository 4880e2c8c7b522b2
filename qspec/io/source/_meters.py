"""Counting a file's rows, columns or elements as it is unpacked, to refuse it early."""

import re
from typing import Protocol

import numpy as np

from qspec.io.source._refusals import check_column_count, check_element_count, check_point_count

# Lines that a file at the size limit may spend on titles, comments and a header.
_SPARE_LINES = 1_000
_CACHED_BYTES = 2**18
_DELIMITERS = b",;|\t"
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
    """Counts the cells of the line that a block begins in. A very long line spans many blocks."""

    def __init__(self) -> None:
        self.gaps = np.zeros(len(_DELIMITERS) + 1, int)

    def add(self, block: bytes) -> None:
        end = _LINE_END.search(block)
        self.gaps += _gaps(block[: end.start()] if end else block)
        check_column_count(int(self.gaps.max()))
        if end:
            self.gaps = _gaps(block[max(block.rfind(b"\n"), block.rfind(b"\r")) :])


class ElementMeter:
    """Counts the elements of XML, or the lists of GML, by the character that opens one."""

    def __init__(self, opening: bytes) -> None:
        self.opening, self.elements = opening, 0

    def add(self, block: bytes) -> None:
        # Without its zero bytes, UTF-16 has the same marks as ASCII.
        block = block.replace(b"\0", b"")
        self.elements += _count(block, self.opening) - block.count(self.opening + b"/")
        check_element_count(self.elements)


def check_line(line: str) -> None:
    """Refuse a line with too many cells, before it is split."""
    check_column_count(int(_gaps(line.encode(errors="replace")).max()))


def _gaps(line: bytes) -> np.ndarray:
    """Return how often each delimiter occurs, and then how many runs of spaces there are."""
    is_space = np.frombuffer(line, np.uint8) == ord(" ")
    runs = np.count_nonzero(is_space[1:] > is_space[:-1])
    return np.array([*map(line.count, _DELIMITERS), runs])


def _count(content: bytes, character: bytes) -> int:
    """Count a character, several times as fast as `bytes.count`."""
    parts = np.array_split(np.frombuffer(content, np.uint8), 1 + len(content) // _CACHED_BYTES)
    return sum(int(np.count_nonzero(part == ord(character))) for part in parts)
