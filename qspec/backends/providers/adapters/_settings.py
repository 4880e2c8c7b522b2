"""A device's options as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

# These choose which sample is drawn, or how fast, and not what is sampled.
_NOT_IDENTITY = {"seed", "seed_simulator", "shots", "default_shots", "memory"}


def settings(value: Any) -> Any:
    """Reduce an option to plain data that is free of seeds, random names and addresses."""
    if hasattr(value, "to_dict"):  # the noise models of Qiskit and Braket
        value = value.to_dict()
        for error in value.get("errors", ()):
            error.pop("id", None)
    if isinstance(value, Mapping):
        return {
            name: plain
            for name, item in value.items()
            if name not in _NOT_IDENTITY and item is not None and (plain := settings(item)) != {}
        }
    if isinstance(value, list | tuple):
        return [settings(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__dict__") and type(value).__repr__ is object.__repr__:
        return [type(value).__name__, settings(vars(value))]
    return value
