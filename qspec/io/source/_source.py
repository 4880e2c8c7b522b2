"""What every reader is given."""

from dataclasses import dataclass
from functools import cached_property

from qspec.io.source._decoding import decode, is_binary, peek


@dataclass(frozen=True)
class Reading:
    """How to read a file. Each field is the flag of the same name."""

    file: str
    affinity: str = "auto"
    metric: str = "euclidean"
    edges: bool = False
    columns: str | None = None
    missing: str = "skip"
    standardize: bool = False
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    array: str | None = None

    @property
    def expects_graph(self) -> bool:
        """Whether the user declared the file a graph."""
        return self.edges or self.affinity == "precomputed"

    @property
    def expects_points(self) -> bool:
        """Whether the user passed a flag that only rows of features have a use for."""
        asked = (self.affinity, self.metric, self.columns, self.standardize)
        return not self.expects_graph and asked != ("auto", "euclidean", None, False)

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
        return peek(self.content, self.reading.encoding)

    @property
    def is_binary(self) -> bool:
        """Whether the bytes are neither UTF-8 nor a code page."""
        return is_binary(self.content)

    def text(self, declared: str | None = None) -> str:
        """Decode the content. `--encoding` overrides an encoding that the file has `declared`."""
        return decode(self.content, self.reading.encoding or declared)
