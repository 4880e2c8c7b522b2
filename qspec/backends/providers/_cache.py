"""The cache's files: measured results, layouts, and a journal of the jobs that are still open."""

from __future__ import annotations

import base64
import hashlib
import json
import os
import secrets
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qspec._files import write_atomically
from qspec.backends.providers._fingerprint import compact_json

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

    def read_layout(self, key: str) -> dict[str, Any] | None:
        """Return the layout stored under `key`, or None if it is missing or damaged."""
        try:
            return unseal(self._path(f"layouts/{key}").read_bytes())["layout"]
        except (OSError, ValueError, KeyError):
            return None

    def write_layout(self, key: str, layout: dict[str, Any]) -> None:
        """Store where a fit has put its circuits on the machine."""
        write_durably(self._path(f"layouts/{key}"), seal({"layout": layout}))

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


@dataclass(frozen=True)
class Submission:
    """One job.

    Attributes:
        keys: The cache key of each circuit, in the job's order; None once it is dealt with.
        name: qspec's own name for the job. It is chosen before the job is sent and goes with it,
            so that a job whose id never came back can still be found.
        id: The provider's name for the job; None until it has answered.
    """

    keys: tuple[str | None, ...]
    name: str = field(default_factory=lambda: f"qspec-{secrets.token_hex(8)}")
    id: str | None = None


class Journal:
    """A folder with one checksummed JSON file for each open job."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self) -> list[Submission]:
        """Return the open jobs."""
        found = []
        for path in sorted(self._folder.glob("*.job")):
            try:
                content = unseal(path.read_bytes())
                found.append(Submission(tuple(content["keys"]), content["name"], content["id"]))
            except FileNotFoundError:  # another process has just finished the job
                continue
            except (ValueError, KeyError):
                warnings.warn(
                    f"The record of a job, {path}, is damaged, so its circuits may be paid for "
                    "again. Delete the file to end this warning.",
                    RuntimeWarning,
                    stacklevel=2,
                )
        return found

    def write(self, submission: Submission) -> None:
        """Record a job, or strike it out if none of its circuits is left."""
        path = self._folder / f"{submission.name}.job"
        if any(submission.keys):
            write_durably(path, seal(asdict(submission)))
        else:
            path.unlink(missing_ok=True)
