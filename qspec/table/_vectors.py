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
    """Whether cells, which are no gaps, are lists of two or more numbers and of one length."""
    cells = cells[:_LOOKED_AT]
    vectors = (_read_vector(cell.replace(_ELLIPSIS, "0")) for cell in cells if _may_be_one(cell))
    lengths = Counter(len(vector) for vector in vectors if vector is not None and len(vector) > 1)
    return bool(lengths) and max(lengths.values()) >= _SHARE_OF_ONE_LENGTH * len(cells)


def _may_be_one(cell: str) -> bool:
    """Without brackets, a pair is a place on a map, and whole numbers are a telephone's."""
    if "[" in cell or "{" in cell:
        return True
    return cell.count(".") > 2 or (cell.startswith("(") and cell.count(",") > 1)


def read_vectors(cells: Iterable[str], place: Callable[[int], str]) -> np.ndarray:
    """Return a row for each cell, with NaN for a gap. `place` names a row in an error."""
    vectors: list[np.ndarray | None] = []
    for row, cell in enumerate(cells):
        vectors.append(_read_vector(cell))
        if vectors[-1] is not None or is_missing(cell):
            continue
        if _ELLIPSIS in cell:
            raise ValueError(
                f"{place(row)}: the vector was shortened with '...' when it was saved. Save it "
                "again as a list, or in Parquet."
            )
        raise ValueError(f"{place(row)}: {quoted(cell)} is no list of numbers. Correct it.")
    return stacked(vectors, place)


def stacked(vectors: Sequence[np.ndarray | None], place: Callable[[int], str]) -> np.ndarray:
    """Make vectors of one length the rows of a matrix. None and an empty one are gaps."""
    filled = {row: own for row, own in enumerate(vectors) if own is not None and len(own)}
    length = max(lengths := Counter(map(len, filled.values())), key=lengths.__getitem__, default=0)
    dtype = np.result_type(np.float32, *{vector.dtype for vector in filled.values()})
    for row, vector in filled.items():
        if len(vector) != length:
            raise ValueError(
                f"{place(row)}: the vector has {len(vector):,} entries where most have "
                f"{length:,}. Give all of them one length."
            )
    matrix = np.full((len(vectors), length), np.nan, dtype)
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
