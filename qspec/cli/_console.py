"""What the command says to its user: single lines on standard error."""

import sys
from collections.abc import Sequence


def say(line: str) -> None:
    """Print one line, without the control codes that text from a file could send a terminal."""
    if sys.stderr is not None:
        print("".join(c if c.isprintable() else " " for c in line), file=sys.stderr)


def remark(kind: str, message: object) -> None:
    """Print a note, a warning or an error, however many lines its text had."""
    say(f"qspec: {kind}: {' '.join(str(message).split())}")


def say_field(name: str, value: str) -> None:
    """Print one line of the summary."""
    say(f"{name + ':':<11}{value}")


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
