"""From bytes to text."""

import codecs
import re
from contextlib import suppress

from qspec.io.source._notes import remark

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


def peek(content: bytes, encoding: str | None) -> str:
    """Return enough of the text to tell its format by, with no complaint about any byte."""
    start = content[: 2**18]
    with suppress(LookupError, UnicodeError):
        encoding = encoding or _wide_encoding(start) or "utf-8"
        return start.decode(encoding, errors="replace").removeprefix("\ufeff")
    return ""


def is_binary(content: bytes) -> bool:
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
    if is_binary(content):
        raise ValueError(
            "The input is not text, nor a binary format that qspec knows. Save it as CSV."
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
