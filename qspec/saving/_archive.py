"""A zip file of one JSON document and some .npy arrays. Neither can hold code."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from qspec._errors import RoomError
from qspec._limits import require_memory

_DOCUMENT = "model.json"
MAX_BYTES, MAX_DOCUMENT_BYTES = 8 * 2**30, 2**28
# Measurements hardly shrink, so a large array is not worth the minutes.
_MOST_DEFLATED_BYTES = 2**26
_LONGEST_DETAIL = 160


class ModelError(ValueError):
    """A file is refused. The message gives the cause and a remedy."""


def packed(document: dict[str, Any]) -> bytes:
    """Return the file. Each array in the document gives way to the name of a member."""
    arrays: dict[str, np.ndarray] = {}

    def stored(value: Any, name: str) -> Any:
        if sparse.issparse(value):
            rows = sparse.csr_array(value)
            value = {
                "shape": list(map(int, rows.shape)),
                "data": rows.data,
                "indices": rows.indices.astype(np.min_scalar_type(rows.shape[1])),
                "indptr": rows.indptr.astype(np.min_scalar_type(rows.nnz)),
            }
        if isinstance(value, dict):
            return {key: stored(item, f"{name}/{key}".lstrip("/")) for key, item in value.items()}
        if isinstance(value, np.ndarray):
            arrays[f"{name}.npy"] = value
            return f"{name}.npy"
        return value

    text = json.dumps(stored(document, ""), indent=1, allow_nan=False).encode()
    size = len(text) + sum(array.nbytes for array in arrays.values())
    _require_size("The model", size, len(text), "Fit with sample_size, or on fewer columns.")
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        # A `ZipInfo` has a fixed date, so one fit always gives the same bytes.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            member = zipfile.ZipInfo(name)
            if array.nbytes <= _MOST_DEFLATED_BYTES:
                member.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(member, "w", force_zip64=True) as stream:
                npy.write_array(stream, array, allow_pickle=False)
    return content.getvalue()


class Archive:
    """An open file. An array is unpacked when it is asked for, and must be as the caller expects.

    Attributes:
        document: What `model.json` holds.
    """

    def __init__(self, file: IO[bytes], name: str) -> None:
        if file.read(4) != b"PK\x03\x04":
            raise _no_model(name)
        self._zip = zipfile.ZipFile(file)
        if _DOCUMENT not in self._zip.namelist():
            raise _no_model(name)
        size = sum(member.file_size for member in self._zip.infolist())
        remedy = "qspec writes no such file, so save the model again."
        _require_size(name, size, self._zip.getinfo(_DOCUMENT).file_size, remedy)
        self.document = json.loads(self._zip.read(_DOCUMENT))
        if not isinstance(self.document, dict) or self.document.get("format") != "qspec-model":
            raise _no_model(name)

    def array(self, name: str, *shape: int | None, kinds: str = "f") -> np.ndarray:
        """Return an array of some kinds of number. None in its shape allows any length."""
        with self._zip.open(name) as stream:
            array = npy.read_array(stream, allow_pickle=False)
            # Zip compares its checksum only at a member's end.
            require(not stream.read(1), f"{name} is too long")
        require(array.dtype.kind in kinds, f"{name} holds {array.dtype}")
        _require_shape(name, array.shape, shape)
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    def places(self, name: str, length: int | None, count: int) -> np.ndarray:
        """Return a vector of places among `count` things."""
        places = self.array(name, length, kinds="iu").astype(np.intp)
        require(((places >= 0) & (places < count)).all(), f"{name} is out of range")
        return places

    def matrix(self, entry: Any, n_rows: int | None, n_columns: int) -> Any:
        """Return a dense or sparse matrix of real numbers."""
        if isinstance(entry, str):
            return self.array(entry, n_rows, n_columns, kinds="iuf")
        _require_shape(entry["data"], shape := tuple(entry["shape"]), (n_rows, n_columns))
        data = self.array(entry["data"], None, kinds="iuf")
        # SciPy's compiled code would follow a bad index anywhere.
        indices = self.places(entry["indices"], len(data), n_columns)
        starts = self.places(entry["indptr"], shape[0] + 1, len(data) + 1)
        require((np.diff(starts) >= 0).all(), f"{entry['indptr']} falls")
        return sparse.csr_array((data, indices, starts), shape)


@contextmanager
def opened(file: IO[bytes], name: str) -> Iterator[Archive]:
    """Yield the archive, and turn whatever goes wrong in reading it into one clear error."""
    try:
        yield Archive(file, name)
    except (ModelError, RoomError):
        raise
    # A damaged file fails in any layer of zipfile, zlib, json or NumPy, with no base in common.
    except Exception as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        detail = " ".join(detail.split())[:_LONGEST_DETAIL] or type(error).__name__
        raise ModelError(
            f"The model {name} is damaged or cut short ({detail}). Copy it or save it again."
        ) from error


def require(holds: Any, problem: str) -> None:
    """Refuse a file whose parts do not fit together."""
    if not holds:
        raise ValueError(problem)


def _require_shape(name: str, shape: tuple[int, ...], wanted: tuple[int | None, ...]) -> None:
    fits = all(length in (None, own) for own, length in zip(shape, wanted, strict=False))
    require(fits and len(shape) == len(wanted), f"{name} has the shape {shape}")


def _require_size(subject: str, size: int, document_size: int, remedy: str) -> None:
    if size > MAX_BYTES or document_size > MAX_DOCUMENT_BYTES:
        raise ModelError(
            f"{subject} is too large: {size:,} bytes unpacked, {document_size:,} of them text. "
            f"The limits are {MAX_BYTES / 2**30:g} GiB and {MAX_DOCUMENT_BYTES / 2**20:g} MiB. "
            f"{remedy}"
        )
    require_memory(size, subject, "Use a larger machine, or fit with sample_size.")


def _no_model(name: str) -> ModelError:
    return ModelError(
        f"{name} is no model of qspec. Name a file that qspec.save or --save-model wrote. A pickle "
        "is never opened."
    )
