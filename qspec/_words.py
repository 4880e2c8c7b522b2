"""Putting lists, counts and a user's values into a message."""

from collections.abc import Sequence


def listed(items: Sequence[object], most: int = 8) -> str:
    """Join the first few items with commas, and count the rest."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(text: str) -> str:
    """Quote a value from the user's file, cut short if it is long."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
