"""What every reader is given: the flags, the bytes, and the text that they hold."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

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


@dataclass(frozen=True)
class Reading:
    """How to read a file. Each field is the flag of the same name."""

    file: str
    affinity: str = "auto"
    metric: str = "euclidean"
    edges: bool = False
    columns: str | None = None
    missing: str | None = None
    standardize: bool = False
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    array: str | None = None
    transpose: bool = False
    log: bool = False

    @property
    def expects_graph(self) -> bool:
        """Whether the user declared the file a graph, or a matrix of correlations."""
        return self.edges or self.affinity in ("precomputed", "correlation")

    @property
    def expects_points(self) -> bool:
        """Whether the user passed a flag that only rows of features have a use for."""
        asked = (self.affinity, self.metric, self.columns, self.standardize)
        is_asked = asked != ("auto", "euclidean", None, False) or self.transpose or self.log
        return is_asked and not self.expects_graph

    @property
    def allows_gaps(self) -> bool:
        """Whether a missing value is dealt with. In a matrix of distances no row can be spared."""
        return self.missing != "error" and self.metric != "precomputed"


@dataclass(frozen=True, eq=False)
class Source:
    """A file's decompressed content, and the flags that it is read with."""

    content: bytes
    reading: Reading

    @cached_property
    def start(self) -> str:
        """The beginning of the content as text, to recognise a format by."""
        return _peek(self.content, self.reading.encoding)

    @property
    def is_binary(self) -> bool:
        """Whether the bytes are neither UTF-8 nor a code page."""
        return _is_binary(self.content)

    def text(self, declared: str | None = None) -> str:
        """Decode the content. `--encoding` overrides an encoding that the file has `declared`."""
        return _decode(self.content, self.reading.encoding or declared)


def _decode(content: bytes, encoding: str | None) -> str:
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


def _peek(content: bytes, encoding: str | None) -> str:
    """Return enough of the text to tell its format by, with no complaint about any byte."""
    start = content[: 2**18]
    with suppress(LookupError, UnicodeError):
        encoding = encoding or _wide_encoding(start) or "utf-8"
        return start.decode(encoding, errors="replace").removeprefix("\ufeff")
    return ""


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
