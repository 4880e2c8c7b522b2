"""From a path or standard input to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qspec._limits import MAX_POINTS
from qspec.cli._console import remark

MAX_BYTES = 2 * 2**30

# Lines that a file at the size limit may spend on titles, comments and a header.
_SPARE_LINES = 1_000
_BLOCK = 2**24
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def read_bytes(file: str, *, one_point_a_line: bool) -> bytes:
    """Return the content of `file`, or of standard input for "-", decompressed.

    Reading stops as soon as the content is known to be past a limit.
    """
    if file == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("Nothing is piped to standard input. Name a file, or pipe one in.")
        content = _read_within_limits(sys.stdin.buffer, one_point_a_line)
    else:
        _check_bytes(Path(file).stat().st_size)
        with Path(file).open("rb") as stream:
            content = _read_within_limits(stream, one_point_a_line)
    for signature, open_compressed in _COMPRESSIONS.items():
        if content.startswith(signature):
            try:
                with open_compressed(io.BytesIO(content)) as stream:
                    content = _read_within_limits(stream, one_point_a_line)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(
                    f"The compressed file is damaged or cut short ({error}). Copy it again."
                ) from error
    if not content:
        raise ValueError("The input is empty. Check the step that wrote it.")
    return content


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text in `content`, by the given encoding or by what the bytes show."""
    encoding = encoding or _wide_encoding(content)
    if encoding is None:
        return _decode_narrow(content).removeprefix("\ufeff")
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except LookupError:
        raise ValueError(
            f"--encoding {encoding} names no text encoding. Try utf-8, cp1252 or shift_jis."
        ) from None
    except UnicodeError as error:
        raise ValueError(
            f"The input is not valid {encoding} ({error}). Name its encoding with --encoding."
        ) from error


def check_point_count(count: int) -> None:
    """Refuse more points than the estimator would take."""
    if count > MAX_POINTS:
        raise ValueError(
            f"The input has more than {MAX_POINTS:,} points, which is the limit. "
            "Cluster a sample of it."
        )


def _read_within_limits(stream: Any, one_point_a_line: bool) -> bytes:
    content = io.BytesIO()
    lines = 0
    while block := stream.read(_BLOCK):
        if not content.tell():
            is_text = not _is_binary(block) and not block.startswith((b"\x93NUMPY", b"%%"))
            one_point_a_line = one_point_a_line and is_text
        content.write(block)
        _check_bytes(content.tell())
        if one_point_a_line:
            lines += block.count(b"\n")
            check_point_count(lines - _SPARE_LINES)
    return content.getvalue()


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The input is larger than {MAX_BYTES / 2**30:g} GiB, which is the limit. "
            "Cluster a sample of it, or load it in Python."
        )


def _is_binary(content: bytes) -> bool:
    start = content[:4096]
    # Single NULs and colour codes turn up in real exports, so only a steady share counts.
    return len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > max(2, len(start) / 25)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every digit and separator.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_narrow(content: bytes) -> str:
    if _is_binary(content):
        raise ValueError(
            "The input is not text, .xlsx, .npy or Matrix Market. Save it as one of those."
        )
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    # Digits are the same in every code page, so a wrong guess can only misspell text.
    remark(
        "warning",
        f"Line {line} is not UTF-8, so such letters were read as Windows-1252. "
        "If text comes out wrong, name the code page with --encoding.",
    )
    return content.decode(errors="surrogateescape").translate(_WINDOWS_LETTERS)
