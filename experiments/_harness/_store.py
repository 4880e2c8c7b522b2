"""Finished cases on disk: one JSON file each, named after all that the result depends on."""

from __future__ import annotations

import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import qspec
from qspec._files import write_atomically

Row = dict[str, Any]

FORMAT_VERSION = 1
EXPERIMENTS = Path(__file__).resolve().parents[1]

_NUMERICAL_PACKAGES = ("jax", "numpy", "optax", "scikit-learn", "scipy")


@dataclass(frozen=True)
class CaseStore:
    """The rows of finished cases, under the keys that `describe_call` gives."""

    folder: Path

    def load(self, keys: Iterable[str]) -> dict[str, list[Row]]:
        """Return the cases that are there. A damaged file or another format counts as absent."""
        found = {}
        for key in keys:
            try:
                record = json.loads(self._path(key).read_bytes())
                if record["version"] == FORMAT_VERSION and _canonical(record["call"]) == key:
                    found[key] = as_rows(record["rows"])
            except (FileNotFoundError, ValueError, KeyError, TypeError):
                continue
        return found

    def save(self, key: str, rows: list[Row]) -> None:
        """Keep one case."""
        record = {"version": FORMAT_VERSION, "call": json.loads(key), "rows": rows}
        self.folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self._path(key), f"{json.dumps(record)}\n".encode())

    def _path(self, key: str) -> Path:
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"


def describe_call(measure: Callable[..., Any], arguments: Row) -> str:
    """Return text that changes whenever the function, its arguments or the code under it do."""
    if not inspect.isfunction(measure) or "<" in measure.__qualname__:
        raise TypeError(
            f"{measure!r} may carry settings that cannot be told from an earlier run's. "
            "Pass a top-level function, and give the settings to run() as keywords."
        )
    code = _code_digest(Path(inspect.getfile(inspect.unwrap(measure))))
    return _canonical({"function": measure.__name__, "arguments": arguments, "code": code})


def as_rows(result: Any) -> list[Row]:
    """Return a result as it would be read back, so that a resumed run equals an unbroken one."""
    rows = [result] if isinstance(result, Mapping) else result
    if not isinstance(rows, list) or not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(f"A case must return a dictionary or a list of them, not {result!r}.")
    return json.loads(json.dumps(rows, default=_plain))


@cache
def _code_digest(script: Path) -> str:
    """Hash the script, the shared experiment modules, qspec and the versions of its numerics."""
    library = sorted(Path(qspec.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256()
    for source in [script, *sorted(EXPERIMENTS.glob("_*.py")), *library]:
        digest.update(source.read_bytes())
    for name, version in sorted({(each.name, each.version) for each in metadata.distributions()}):
        if name in _NUMERICAL_PACKAGES or "pennylane" in name.lower():
            digest.update(f"{name} {version}".encode())
    return digest.hexdigest()[:32]


def _canonical(call: Any) -> str:
    return json.dumps(call, sort_keys=True, default=_plain)


def _plain(value: Any) -> Any:
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError(
        f"Cases and results must be plain data, but one holds a {type(value).__name__}. "
        "Use numbers, text, None, lists and arrays, and build objects inside the function."
    )
