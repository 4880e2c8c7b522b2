"""From the text of a flag to its value. Each function is a `type` for argparse."""

import argparse
import re
from collections.abc import Callable

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def whole(least: int, most: int | None = None) -> Callable[[str], int]:
    """Return the reader of a whole number within these bounds."""

    def convert(text: str) -> int:
        value = _number(text)
        if not (value.is_integer() and least <= value <= (most or value)):
            allowed = f"from {least} to {most:,}" if most else f"of at least {least}"
            raise argparse.ArgumentTypeError(f"expected a whole number {allowed}, got {text!r}")
        return int(value)

    return convert


def threshold(text: str) -> float:
    """Read a number above 0 and at most 1."""
    if not 0 < (value := _number(text)) <= 1:
        raise argparse.ArgumentTypeError(f"expected a number above 0 and at most 1, got {text!r}")
    return value


def _number(text: str) -> float:
    """Read a number or a power of two; NaN, which passes no check, for anything else."""
    try:
        power = re.fullmatch(r"2(?:\^|\*\*)(.+)", text)
        return 2.0 ** int(power[1]) if power else float(text)
    except (ValueError, OverflowError):
        return float("nan")


def delimiter(text: str) -> str:
    """Read one character, or its name."""
    mark = _DELIMITER_NAMES.get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"expected one character, 'tab' or 'space', got {text!r}")
    return mark


def path(text: str) -> str:
    """Read any name but an empty one."""
    if not text:
        raise argparse.ArgumentTypeError("expected a path, got nothing")
    return text
