"""From a path or standard input to bytes, decompressed."""

import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from xopen import xopen

from qspec.io.source._meters import Meter
from qspec.io.source._refusals import check_bytes, parsing

_BLOCK = 2**22


def read_bytes(file: str, meters_for: Callable[[bytes], list[Meter]]) -> bytes:
    """Return the content of `file`, or of standard input for "-", decompressed.

    Reading stops as soon as the content is known to be past a limit.

    Args:
        file: The path.
        meters_for: Tells from the first bytes what is to be counted.
    """
    if file != "-":
        check_bytes(Path(file).stat().st_size)
    elif sys.stdin is None or sys.stdin.isatty():
        raise ValueError("Nothing is piped to standard input. Name a file, or pipe one in.")
    with (
        nullcontext(sys.stdin.buffer) if file == "-" else _opened(file) as stream,
        parsing("compressed file"),
    ):
        blocks = list(_within_limits(xopen(stream, "rb", threads=0), meters_for))
    if not blocks:
        raise ValueError("The input is empty. Check the step that wrote it.")
    return b"".join(blocks)


def _opened(file: str) -> Any:
    """Open a file without its name, since a browser may unpack a .gz and keep the suffix."""
    stream: Any = Path(file).open("rb")  # noqa: SIM115
    stream.raw.name = None
    return stream


def _within_limits(stream: Any, meters_for: Callable[[bytes], list[Meter]]) -> Iterator[bytes]:
    size, block = 0, stream.read(_BLOCK)
    meters = meters_for(block)
    while block:
        check_bytes(size := size + len(block))
        for meter in meters:
            meter.add(block)
        yield block
        block = stream.read(_BLOCK)
