"""What the command says to its user: single lines on standard error."""

import sys
from argparse import Namespace
from contextlib import AbstractContextManager


def say(line: str) -> None:
    """Print one line, without the control codes that text from a file could send a terminal."""
    if sys.stderr is not None:
        # Imported late, for --help's sake. It moves a line of progress out of the way.
        from tqdm import tqdm

        tqdm.write("".join(c if c.isprintable() else " " for c in line), file=sys.stderr)


def is_verbose(arguments: Namespace) -> bool:
    """Whether to show progress: as the flag says, or else on a terminal."""
    return getattr(arguments, "verbose", sys.stderr is not None and sys.stderr.isatty())


def progress(arguments: Namespace, title: str) -> AbstractContextManager[object]:
    """Show, while a block runs, what the command is doing and for how long it has been."""
    from qspec._progress import showing

    return showing(is_verbose(arguments), title)


def remark(kind: str, message: object) -> None:
    """Print a note, a warning or an error, however many lines its text had."""
    say(f"qspec: {kind}: {' '.join(str(message).split())}")


def say_field(name: str, value: str) -> None:
    """Print one line of the summary."""
    say(f"{name + ':':<11}{value}")
