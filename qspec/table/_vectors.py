"""Vectors, such as embeddings, that were written into one cell as text."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qspec._words import quoted
from qspec.table._spelling import is_missing

# JSON, Python, PostgreSQL, and what NumPy and PyTorch print.
_VECTOR = re.compile(
    r"(?:(?:array|tensor)\()?[\[({]+([^\[\]{}]*?)[\])}]+(?:,\s*(?:dtype|device|shape)=.*)?",
    re.DOTALL,
)
_BARE = re.compile(r"([-+.\deE,;\s]+)")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(|\)")
_ELLIPSIS = "..."
# Lists of tags or ids differ in length, and vectors do not.
_SHARE_OF_ONE_LENGTH = 0.8
_LOOKED_AT = 40


def are_vectors(cells: Sequence[str]) -> bool:
    """Whether cells, which are not missing, are lists of two or more numbers and of one length."""
    cells = cells[:_LOOKED_AT]
    vectors = (_read_vector(cell.replace(_ELLIPSIS, "0")) for cell in cells if _may_be_one(cell))
    lengths = Counter(len(vector) for vector in vectors if vector is not None and len(vector) > 1)
    return bool(lengths) and max(lengths.values()) >= _SHARE_OF_ONE_LENGTH * len(cells)


def _may_be_one(cell: str) -> bool:
    """Without brackets, a pair is a place on a map, and whole numbers are a telephone's."""
    if "[" in cell or "{" in cell:
        return True
    return cell.count(".") > 2 or (cell.startswith("(") and cell.count(",") > 1)


def read_vectors(cells: Iterable[str], refusal: Callable[[int, str], ValueError]) -> np.ndarray:
    """Return a row for each cell, with NaN for a missing one. `refusal` words an error in a row."""
    vectors: list[np.ndarray | None] = []
    for row, cell in enumerate(cells):
        vectors.append(_read_vector(cell))
        if vectors[-1] is not None or is_missing(cell):
            continue
        if _ELLIPSIS in cell:
            raise refusal(
                row,
                "the vector was shortened with '...' when it was saved. Save it again as a list, "
                "or in Parquet.",
            )
        raise refusal(row, f"{quoted(cell)} is no list of numbers. Correct it.")
    filled = {row: own for row, own in enumerate(vectors) if own is not None and len(own)}
    length = max(lengths := Counter(map(len, filled.values())), key=lengths.__getitem__, default=0)
    for row, vector in filled.items():
        if len(vector) != length:
            raise refusal(
                row,
                f"the vector has {len(vector):,} entries where most have {length:,}. Give all of "
                "them one length.",
            )
    matrix = np.full((len(vectors), length), np.nan)
    for row, vector in filled.items():
        matrix[row] = vector
    return matrix


def _read_vector(cell: str) -> np.ndarray | None:
    if not (found := _VECTOR.fullmatch(cell) or _BARE.fullmatch(cell)):
        return None
    entries = _NUMPY_SCALAR.sub("", found[1]) if "np." in cell else found[1]
    if ";" in entries:
        entries = entries.replace(",", ".").replace(";", " ")
    # Python would read 1_0 as 10.
    if "_" in entries:
        return None
    try:
        return np.array(entries.replace(",", " ").replace("null", "nan").split(), dtype=float)
    except ValueError:
        return None
