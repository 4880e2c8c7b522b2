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

from qspec.io.source._meters import Meter
from qspec.io.source._refusals import check_bytes, parsing

_BLOCK = 2**22
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def read_bytes(file: str, meters_for: Callable[[bytes], list[Meter]]) -> bytes:
    """Return the content of `file`, or of standard input for "-", decompressed.

    Reading stops as soon as the content is known to be past a limit.

    Args:
        file: The path.
        meters_for: Tells from the first bytes what is to be counted.
    """
    if file == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("Nothing is piped to standard input. Name a file, or pipe one in.")
        content = _read_within_limits(sys.stdin.buffer, meters_for)
    else:
        check_bytes(size := Path(file).stat().st_size)
        with Path(file).open("rb") as stream:
            content = _read_within_limits(stream, meters_for, size)
    for signature, open_compressed in _COMPRESSIONS.items():
        if re.match(signature, content):
            with parsing("compressed file"), open_compressed(io.BytesIO(content)) as stream:
                content = _read_within_limits(stream, meters_for)
    if not content:
        raise ValueError("The input is empty. Check the step that wrote it.")
    return content


def _read_within_limits(
    stream: Any, meters_for: Callable[[bytes], list[Meter]], known_size: int = 0
) -> bytes:
    blocks: list[bytes] = []
    size = 0
    # A file of known size is one block, which spares a copy of it.
    while block := stream.read(max(_BLOCK, known_size - size)):
        if not blocks:
            is_packed = any(re.match(signature, block) for signature in _COMPRESSIONS)
            meters = [] if is_packed else meters_for(block)
        blocks.append(block)
        check_bytes(size := size + len(block))
        for meter in meters:
            meter.add(block)
    return b"".join(blocks)
