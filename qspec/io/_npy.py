"""NumPy's .npy arrays."""

import io
import math
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.lib import format as npy

from qspec.io.datasets import Contents, from_matrix
from qspec.io.source import Refusal, Source, check_bytes, check_shape, parsing


@dataclass(frozen=True)
class Header:
    """What a .npy file says of its array."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype

    @property
    def holds_numbers(self) -> bool:
        """Whether the array is of real numbers."""
        return self.dtype.kind in "biuf"


def matches(source: Source) -> bool:
    """Whether the file starts as NumPy's do."""
    return source.content.startswith(npy.MAGIC_PREFIX)


def read(source: Source) -> Contents:
    """Read the array as points or a graph."""
    with parsing(".npy file"):
        matrix = load_matrix(io.BytesIO(source.content), source.reading.edges)
    return from_matrix(matrix, source.reading)


def read_header(stream: IO[bytes]) -> Header:
    """Read a header, and leave the stream at the first value."""
    is_first_version = npy.read_magic(stream) == (1, 0)
    return Header(
        *(npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(stream)
    )


def load_array(stream: IO[bytes]) -> np.ndarray:
    """Return an array in its own precision. Nothing is unpickled."""
    header = read_header(stream)
    _refuse_objects(header)
    check_bytes(math.prod(header.shape) * header.dtype.itemsize)
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def require_matrix(header: Header) -> None:
    """Refuse an array that is not of real numbers in one or two dimensions."""
    _refuse_objects(header)
    if not (header.holds_numbers and len(header.shape) in (1, 2)):
        raise Refusal(
            f"The array holds {header.dtype} in the shape {header.shape}. Save real numbers, with "
            "one row per point."
        )


def _refuse_objects(header: Header) -> None:
    if header.dtype.hasobject:
        raise Refusal(
            "The array holds Python objects, and qspec unpickles nothing. Save an array of "
            "numbers with numpy.save."
        )


def load_matrix(stream: IO[bytes], is_edges: bool) -> np.ndarray:
    """Return real numbers in two dimensions, with a row for each point or edge."""
    header = read_header(stream)
    shape = header.shape
    require_matrix(header)
    if not (is_edges and min(shape)):
        check_shape((*shape, 1)[:2])
    stream.seek(0)
    matrix = load_array(stream).reshape(shape[0], -1)
    # PyTorch Geometric keeps edges as two long rows.
    return matrix.T if is_edges and len(matrix) == 2 and matrix.shape[1] > 3 else matrix
