"""Refusing an argument in one form of words: its name, what is allowed, and what arrived."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral
from typing import Any


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return the value as an int, if it is a whole number in the range."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    end = "up" if most is None else f"to {most:,}"
    raise refusal(name, f"a whole number from {least} {end}", value)


def one_of(name: str, value: Any, names: Collection[str | None], other: str = "") -> None:
    """Refuse a value that is not among the names. `other` describes what else is allowed."""
    if not (isinstance(value, str | None) and value in names):
        *first, last = [*map(repr, names), *filter(None, [other])]
        raise refusal(name, f"{', '.join(first)} or {last}", value)


def refusal(name: str, allowed: str, value: Any) -> ValueError:
    return ValueError(f"{name} must be {allowed}; got {value!r}.")
