"""Matrix Market files, also with the loose banners of the network collections."""

import io
import re

from scipy import sparse

from qspec.io.datasets import Contents, from_matrix
from qspec.io.source import Refusal, Source, check_bytes, check_shape, parsing

_BANNER = re.compile(r"\s*[%#]+[ \t]*matrix[ _-]?market\b(.*)", re.IGNORECASE)
_NAMED = re.compile(r".*\.mtx(\.\w+)?", re.IGNORECASE)
_COMMENTS = re.compile(r"(?:\s*[%#].*)*+\s*")
_SIZE = re.compile(r"(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*\r?(?:\n|$)")
_COMMENT_LINE = re.compile(r"^[ \t]*%.*\n?", re.MULTILINE)
_NOT_A_NUMBER = re.compile(
    r"(?<!\S)(?![-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)(?!\S))\S+", re.I
)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_PLUS_SIGN = re.compile(r"(?<!\S)\+(?=[\d.])")
_SYMMETRIES = ("skew-symmetric", "symmetric", "hermitian")


def matches(source: Source) -> bool:
    """Whether the file has a banner, or at least the name and the line of sizes."""
    if _BANNER.match(source.start):
        return True
    size = _NAMED.fullmatch(source.reading.file) and _find_size(source.start)
    return bool(size and size[3])


def read(source: Source) -> Contents:
    """Read the matrix. It is a graph if it is square, and otherwise rows of points."""
    from scipy.io import mmread

    text = source.text()
    if "\n" not in text.rstrip():
        text = text.replace("\r", "\n")
    with parsing("Matrix Market file"):
        matrix = mmread(io.BytesIO(_strict(text)), spmatrix=False)
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
    return from_matrix(matrix, source.reading, first=1, sparse_format=True)


def _find_size(text: str) -> re.Match[str] | None:
    comments = _COMMENTS.match(text)
    return _SIZE.match(text, comments.end() if comments else 0)


def _strict(text: str) -> bytes:
    """Write the file again with the banner that its own lines call for."""
    banner = _BANNER.match(text)
    words = re.findall(r"[a-z-]+", banner[1].lower()) if banner else []
    if "complex" in words:
        raise Refusal("The matrix is complex, and only real numbers can be clustered.")
    if not (size := _find_size(text)):
        raise ValueError("no line gives the numbers of rows, columns and entries")
    check_shape(shape := (int(size[1]), int(size[2])))
    body = text[size.end() :]
    body = (_COMMENT_LINE.sub("", body) if "%" in body else body).strip()
    # SciPy takes neither a plus sign nor Fortran's 1.0D+00.
    body = _FORTRAN_EXPONENT.sub("e", body) if "D" in body or "d" in body else body
    body = _PLUS_SIGN.sub("", body) if "+" in body else body
    # SciPy reads as much of a word as is a number, so 1,5 would pass for 1.
    if word := _NOT_A_NUMBER.search(body):
        raise ValueError(f"{word[0]!r} is not a number")
    symmetry = next((word for word in _SYMMETRIES if word in words), "general")
    if symmetry != "general" and shape[0] != shape[1]:
        raise ValueError(f"it is {symmetry} but not square")
    if size[3] is None:
        check_bytes(8 * shape[0] * shape[1])
        layout, body = "array real", _one_value_a_line(body, shape, symmetry)
    else:
        has_values = len(body.partition("\n")[0].split()) > 2
        layout = f"coordinate {'real' if has_values else 'pattern'}"
        if int(size[3]) > len(body):
            raise ValueError("it has fewer entries than it declares")
    # SciPy's reader can crash on a last line that has no line end.
    return f"%%MatrixMarket matrix {layout} {symmetry}\n{size[0].strip()}\n{body}\n".encode()


def _one_value_a_line(body: str, shape: tuple[int, int], symmetry: str) -> str:
    """Check that an array is whole. SciPy would fill up a symmetric one with zeros."""
    n_rows, n_columns = shape
    triangle = n_rows * (n_rows + 1) // 2
    sizes = {"general": n_rows * n_columns, "skew-symmetric": triangle - n_rows}
    values, expected = body.split(), sizes.get(symmetry, triangle)
    if len(values) != expected:
        raise ValueError(f"it has {len(values):,} entries where its size calls for {expected:,}")
    return "\n".join(values)
