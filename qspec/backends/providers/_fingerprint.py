"""Digests of circuits and settings that are the same in every process."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from pathlib import PurePath
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pennylane as qp
from scipy import sparse

# No setting nests this deep, and an object that refers to itself nests without end.
_DEEPEST = 40


class Unidentified(Exception):
    """A value cannot be told from others of its kind. The message names its kind, never itself."""


def fingerprint(value: Any) -> str:
    """Return a digest of all that a value holds.

    Raises:
        Unidentified: It holds a function, or something that cannot be pickled.
    """
    return _digest(_describe(value, _state))


def request_fingerprints(
    identity: str, places: Sequence[list[int]], tapes: Sequence[qp.tape.QuantumScript]
) -> list[str]:
    """Return `fingerprint([identity, place, tape])` for each tape, and its places on the device.

    A batch may hold millions of gates, of which few differ. Each is spelt out only once.
    """

    def spelt(value: Any) -> bytes:
        return compact_json(_describe(value, _state))

    distinct = {id(gate): gate for tape in tapes for gate in tape.operations}
    texts = {key: spelt(gate) for key, gate in distinct.items()}
    digests = []
    for place, tape in zip(places, tapes, strict=True):
        gates = b",".join(map(texts.__getitem__, map(id, tape.operations)))
        parts = spelt(identity), spelt(place), gates, spelt(tape.measurements), spelt(_shots(tape))
        digests.append(hashlib.sha256(b"[%b,%b,[[%b],%b,%b]]" % parts).hexdigest())
    return digests


def fingerprint_v1(value: Any) -> str:
    """Return the digest that version 1 of the cache used, which trusted any object's `repr`."""
    return _digest(_describe(value, repr))


def compact_json(value: Any) -> bytes:
    """Return the one spelling of plain data that digests are taken of."""
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def _digest(description: Any) -> str:
    return hashlib.sha256(compact_json(description)).hexdigest()


def _describe(value: Any, simplify: Callable[[Any], Any], depth: int = 0) -> Any:
    """Spell a value out as JSON. `repr` alone would not do: it rounds and abridges arrays."""

    def inner(item: Any) -> Any:
        return _describe(item, simplify, depth + 1)

    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if depth > _DEEPEST:
        raise Unidentified("an object that refers to itself")
    if isinstance(value, qp.tape.QuantumScript):
        return inner([value.operations, value.measurements, _shots(value)])
    if isinstance(value, qp.ops.op_math.CompositeOp):
        return inner([value.name, value.operands])
    if isinstance(value, qp.operation.Operator):
        return inner([value.name, value.wires, value.data, value.hyperparameters])
    if isinstance(value, qp.measurements.MeasurementProcess):
        options = {name: item for name, item in vars(value).items() if item is not None}
        options.pop("_wires", None)
        return inner([type(value).__name__, value.wires, options])
    if isinstance(value, Mapping):
        if simplify is repr or all(isinstance(name, str) for name in value):
            return {str(name): inner(item) for name, item in value.items()}
        return sorted(_digest(inner(pair)) for pair in value.items())
    if isinstance(value, list | tuple | range | qp.wires.Wires):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(_digest(inner(item)) for item in value)
    if sparse.issparse(value):
        matrix = sparse.csr_array(value).sorted_indices()
        return inner([matrix.shape, matrix.data, matrix.indices, matrix.indptr])
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    return inner(simplify(value))


def _shots(tape: qp.tape.QuantumScript) -> list[list[int]]:
    return [list(copies) for copies in tape.shots.shot_vector]


def _state(value: Any) -> Any:
    """Return an object's class and all that pickle would need to build it again."""
    kind = type(value)
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, complex | bytes | bytearray | Enum | PurePath):
        return repr(value)
    if isinstance(value, FunctionType | MethodType):
        # Its name would stay the same while its code, or a variable that it reads, changed.
        raise Unidentified("a function")
    if kind.__module__.startswith("qspec.") and not any(
        mark in repr(value) for mark in ("...", " at 0x")
    ):
        return repr(value)
    try:
        recipe = None if kind is object else value.__reduce_ex__(4)
    except Exception:  # a lock, a socket or a handle of an extension module, each in its own way
        recipe = None
    if not isinstance(recipe, tuple):
        raise Unidentified(f"an object of type {kind.__name__}")
    _, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    return [kind, arguments, state, list(items or ()), list(pairs or ())]
