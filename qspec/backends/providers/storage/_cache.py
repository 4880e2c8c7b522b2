"""Measured results kept on disk, so that no circuit is paid for twice."""

from __future__ import annotations

import base64
import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from qspec._files import write_atomically
from qspec.backends.providers.storage._fingerprint import compact_json

# Raise it with any change to the keys, the entries or the journal. Each version has its own folder.
VERSION = 2

Result = dict[str, int] | np.ndarray


class ResultCache:
    """The results of one version of the cache: a folder of checksummed JSON files."""

    def __init__(self, root: Path, version: int = VERSION) -> None:
        self.folder, self._version = root / f"v{version}", version

    def read(self, key: str) -> Result | None:
        """Return the result stored under `key`, or None if it is missing or damaged."""
        try:
            content = unseal(self._path(key).read_bytes(), self._version)
            return _decode(content["result"]) if content["key"] == key else None
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None

    def write(self, key: str, result: Result) -> None:
        """Store `result` under `key`, wholly or not at all."""
        # The checksum covers the key, so an entry copied over another is not trusted either.
        write_durably(self._path(key), seal({"key": key, "result": _encode(result)}))

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"


def seal(content: dict[str, Any], version: int = VERSION) -> bytes:
    """Return the bytes of a file that holds `content`, its version and their checksum."""
    content = content | {"version": version}
    checksum = hashlib.sha256(compact_json(content)).hexdigest()
    return compact_json(content | {"checksum": checksum}) + b"\n"


def unseal(data: bytes, version: int = VERSION) -> dict[str, Any]:
    """Return what `seal` was given, or raise ValueError if the file is damaged."""
    entry = json.loads(data)
    if not isinstance(entry, dict):
        raise ValueError("not a JSON object")
    content = {name: item for name, item in entry.items() if name not in ("version", "checksum")}
    if entry != json.loads(seal(content, version)):
        raise ValueError("wrong checksum or version")
    return content


def write_durably(path: Path, data: bytes) -> None:
    """Write a file so that it outlasts a power cut, which takes a flush of its folder too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, data)
    # Windows and some network drives cannot flush a folder.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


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
