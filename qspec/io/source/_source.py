"""What every reader is given: the flags, the bytes, and the text that they hold."""

import math
from dataclasses import dataclass
from functools import cached_property

from charset_normalizer import from_bytes
from charset_normalizer.utils import any_specified_encoding

from qspec._notes import remark

_WIDE = [f"utf_{form}" for form in ("16", "16_le", "16_be", "32", "32_le", "32_be")]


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
    known: str | None = None

    @property
    def expects_graph(self) -> bool:
        """Whether the user declared the file a graph, or a matrix of correlations."""
        return self.edges or self.affinity in ("precomputed", "correlation", "bipartite")

    @property
    def is_two_sided(self) -> bool:
        return self.affinity == "bipartite"

    @property
    def expects_points(self) -> bool:
        """Whether the user passed a flag that only rows of features have a use for."""
        asked = (self.affinity, self.metric, self.columns, self.standardize)
        is_asked = asked != ("auto", "euclidean", None, False) or self.transpose or self.log
        return is_asked and not self.expects_graph

    @property
    def allows_missing(self) -> bool:
        """Whether a missing value is dealt with. In a matrix of distances no row can be spared."""
        return self.missing != "error" and self.metric != "precomputed"


@dataclass(frozen=True, eq=False)
class Source:
    """A file's decompressed content, and the flags that it is read with."""

    content: bytes
    reading: Reading

    @cached_property
    def start(self) -> str:
        """The ASCII at the beginning of the content, in any encoding, to recognise a format by."""
        return self.content[: 2**18].replace(b"\0", b"").decode("ascii", errors="ignore")

    def text(self, may_declare: bool = False) -> str:
        """Decode the content as `--encoding` says, or else as the bytes show or XML declares."""
        if encoding := self.reading.encoding:
            return _decoded(self.content, encoding).removeprefix("\ufeff")
        declared = [any_specified_encoding(self.content) or "utf_8"] * may_declare
        # Any table in UTF-16 or UTF-32 has zero bytes, in its digits and line ends.
        wide = _WIDE if b"\0" in self.content else []
        # A table is no prose, so its many signs and digits must not count against an encoding.
        matches = from_bytes(
            self.content,
            threshold=math.inf,
            cp_isolation=["utf_8", *wide, "cp1252", *declared],
            preemptive_behaviour=may_declare,
        )
        # Text that is valid UTF-8 is hardly ever so by chance.
        found = min(matches, key=lambda own: own.encoding == "cp1252" and not wide, default=None)
        if found is None:
            raise ValueError(
                "The input is not text in UTF-8, UTF-16, UTF-32 or Windows-1252, nor a binary "
                "format that qspec knows. Name its encoding with --encoding, or save it as CSV."
            )
        if found.encoding == "cp1252" and found.encoding not in declared:
            # Digits are the same in every code page, so a wrong guess can only misspell text.
            remark(
                "warning",
                "The input is not UTF-8, so it was read as Windows-1252. If text comes out wrong, "
                "name the code page with --encoding.",
            )
        return str(found).removeprefix("\ufeff")


def _decoded(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise ValueError(
            f"--encoding {encoding} names no text encoding. Try utf-8, cp1252 or shift_jis."
        ) from None
    except UnicodeError as error:
        raise ValueError(
            f"The input is not valid {encoding} ({error}). Name its encoding with --encoding."
        ) from error
