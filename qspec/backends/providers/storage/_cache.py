"""Measured results kept on disk, so that no circuit is paid for twice."""

from __future__ import annotations

import base64
import hashlib
import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qp
from scipy import sparse

from qspec._files import write_atomically

# Raise it with any change to the keys or the entries. Each version has its own folder.
VERSION = 1

Result = dict[str, int] | np.ndarray


class ResultCache:
    """A folder of checksummed JSON files, one per result."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).expanduser() / f"v{VERSION}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            # Better to learn this now than with a paid result in hand.
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise ValueError(
                f"cache must be a folder that can be written to; got {os.fspath(folder)!r} "
                f"({error.strerror})."
            ) from error

    def read(self, key: str) -> Result | None:
        """Return the result stored under `key`, or None if it is missing or damaged."""
        try:
            entry = json.loads(self._path(key).read_bytes())
            if entry != _entry(key, entry["result"]):
                return None
            return _decode(entry["result"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def write(self, key: str, result: Result) -> None:
        """Store `result` under `key`, wholly or not at all."""
        write_atomically(self._path(key), _json(_entry(key, _encode(result))) + b"\n")

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"


def fingerprint(value: Any) -> str:
    """Return a digest of circuits, arrays and plain data that is the same in every process."""
    return hashlib.sha256(_json(_describe(value))).hexdigest()


def _describe(value: Any) -> Any:
    """Spell a value out as JSON. `repr` alone would not do: it rounds and abridges arrays."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, qp.tape.QuantumScript):
        shots = [list(copies) for copies in value.shots.shot_vector]
        return _describe([value.operations, value.measurements, shots])
    if isinstance(value, qp.ops.op_math.CompositeOp):
        return _describe([value.name, value.operands])
    if isinstance(value, qp.operation.Operator):
        return _describe([value.name, value.wires, value.data, value.hyperparameters])
    if isinstance(value, qp.measurements.MeasurementProcess):
        options = {name: item for name, item in vars(value).items() if item is not None}
        options.pop("_wires", None)
        return _describe([type(value).__name__, value.wires, options])
    if isinstance(value, Mapping):
        return {str(name): _describe(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range | qp.wires.Wires):
        return [_describe(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if sparse.issparse(value):
        matrix = sparse.csr_array(value).sorted_indices()
        return _describe([matrix.shape, matrix.data, matrix.indices, matrix.indptr])
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    return repr(value)


def _json(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def _entry(key: str, encoded: Any) -> dict[str, Any]:
    # The checksum covers the key, so an entry copied over another is not trusted either.
    content = {"version": VERSION, "key": key, "result": encoded}
    return {**content, "checksum": hashlib.sha256(_json(content)).hexdigest()}


def _encode(result: Result) -> dict[str, Any]:
    if isinstance(result, dict):
        return {"counts": result}
    array = result.astype(result.dtype.newbyteorder("<"))
    data = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": data}


def _decode(encoded: dict[str, Any]) -> Result:
    if "counts" in encoded:
        return dict(encoded["counts"])
    flat = np.frombuffer(base64.b64decode(encoded["data"]), dtype=encoded["dtype"])
    return flat.reshape(encoded["shape"]).copy()
