"""From a path or standard input to bytes, decompressed."""

import bz2
import gzip
import io
import lzma
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qspec.io.source._refusals import check_bytes, check_point_count, parsing

# Lines that a file at the size limit may spend on titles, comments and a header.
_SPARE_LINES = 1_000
_BLOCK = 2**22
_CACHED_BYTES = 2**18
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def read_bytes(file: str, has_a_point_a_line: Callable[[bytes], bool]) -> bytes:
    """Return the content of `file`, or of standard input for "-", decompressed.

    Reading stops as soon as the content is known to be past a limit.

    Args:
        file: The path.
        has_a_point_a_line: Tells from the first bytes whether lines count as points.
    """
    if file == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("Nothing is piped to standard input. Name a file, or pipe one in.")
        content = _read_within_limits(sys.stdin.buffer, has_a_point_a_line)
    else:
        check_bytes(size := Path(file).stat().st_size)
        with Path(file).open("rb") as stream:
            content = _read_within_limits(stream, has_a_point_a_line, size)
    for signature, open_compressed in _COMPRESSIONS.items():
        if re.match(signature, content):
            with parsing("compressed file"), open_compressed(io.BytesIO(content)) as stream:
                content = _read_within_limits(stream, has_a_point_a_line)
    if not content:
        raise ValueError("The input is empty. Check the step that wrote it.")
    return content


def _read_within_limits(
    stream: Any, has_a_point_a_line: Callable[[bytes], bool], known_size: int = 0
) -> bytes:
    blocks: list[bytes] = []
    size = lines = 0
    # A file of known size is one block, which spares a copy of it.
    while block := stream.read(max(_BLOCK, known_size - size)):
        if not blocks:
            is_packed = any(re.match(signature, block) for signature in _COMPRESSIONS)
            counts_lines = not is_packed and has_a_point_a_line(block)
        blocks.append(block)
        check_bytes(size := size + len(block))
        if counts_lines:
            lines += _count_lines(block)
            check_point_count(lines - _SPARE_LINES)
    return b"".join(blocks)


def _count_lines(content: bytes) -> int:
    """Count line feeds, several times as fast as `bytes.count`."""
    parts = np.array_split(np.frombuffer(content, np.uint8), 1 + len(content) // _CACHED_BYTES)
    return sum(int(np.count_nonzero(part == ord("\n"))) for part in parts)
