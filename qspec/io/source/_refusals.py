"""Why a file is not read: it is too large, it is damaged, or its library is not installed."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from qspec._limits import MAX_POINTS

MAX_BYTES = 2 * 2**30
MAX_COLUMNS = 1_000_000
MAX_ELEMENTS = 10_000_000
MAX_DEPTH = 100

_LONGEST_DETAIL = 160
_SAMPLE_IT = "To cluster more rows, save them as Parquet or .npy, and pass --sample-size."


class Refusal(ValueError):
    """An error whose message already gives the cause and a remedy."""


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one line that names the format."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Refusal, MemoryError):
        raise
    # A damaged file fails in any layer of a library, with no base class in common.
    except Exception as error:
        detail = " ".join(str(error).split())[:_LONGEST_DETAIL] or type(error).__name__
        raise Refusal(
            f"The {what} is damaged or cut short ({detail}). Copy it or save it again."
        ) from error


def extra_module(name: str, extra: str, what: str) -> Any:
    """Import a library that only one format needs, or say how to install it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"The input is {what}, and reading it needs {name.partition('.')[0]}. Install that "
            f"with: pip install 'quantum-spectral-clustering[{extra}]'"
        ) from error


def check_point_count(count: int) -> None:
    """Refuse more points or nodes than the estimator would take."""
    if count > MAX_POINTS:
        raise Refusal(
            f"The input has more than {MAX_POINTS:,} points, which is the limit. {_SAMPLE_IT}"
        )


def check_shape(shape: Sequence[int]) -> None:
    """Refuse a matrix with too many rows or columns, or with none."""
    n_rows, n_columns = shape
    check_point_count(n_rows)
    if n_columns > MAX_POINTS:
        raise Refusal(f"The matrix has {n_columns:,} columns, and the limit is {MAX_POINTS:,}.")
    if min(shape) < 1:
        raise Refusal(f"The matrix is empty: {n_rows} by {n_columns}. Check what wrote it.")


def check_bytes(size: int) -> None:
    """Refuse a file, or what it unpacks to, that is too large."""
    if size > MAX_BYTES:
        raise Refusal(
            f"The input, once unpacked, is larger than {MAX_BYTES / 2**30:g} GiB, which is the "
            f"limit. {_SAMPLE_IT}"
        )


def check_column_count(count: int) -> None:
    """Refuse a table, or a vector, that is too wide."""
    if count > MAX_COLUMNS:
        raise Refusal(
            f"The input has more than {MAX_COLUMNS:,} columns, which is the limit. Keep fewer of "
            "them, or save the numbers as .npy."
        )


def check_element_count(count: int) -> None:
    """Refuse a graph's file with too many XML elements, or GML lists."""
    if count > MAX_ELEMENTS:
        raise Refusal(
            f"The input has more than {MAX_ELEMENTS:,} elements, which is the limit. Save the "
            "graph as a list of edges."
        )


def check_depth(depth: int) -> None:
    """Refuse elements, lists or objects that lie too deep within each other."""
    if depth > MAX_DEPTH:
        raise Refusal(
            f"The input's nesting is deeper than {MAX_DEPTH} levels, which is the limit. Flatten "
            "it, or save it as a table."
        )
