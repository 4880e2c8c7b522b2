"""What was skipped, assumed or warned of. The caller gets it, and decides how to show it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Note(NamedTuple):
    """One remark on a file. Its `kind` is "note" or "warning"."""

    kind: str
    text: str


_NOTES: ContextVar[list[Note]] = ContextVar("notes")
_WARNINGS: ContextVar[list[str]] = ContextVar("warnings")


def remark(kind: str, message: object) -> None:
    """Add a note to those of the file that is being read."""
    _NOTES.get([]).append(Note(kind, str(message)))


@contextmanager
def taking_notes() -> Iterator[list[Note]]:
    """Collect the notes that are made inside the block. An error that leaves it carries them."""
    notes: list[Note] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    except Exception as error:
        for note in notes:
            error.add_note(note.text)
        raise
    finally:
        _NOTES.reset(token)


def keep_warning(message: str) -> None:
    """Add a warning to those that are being kept."""
    _WARNINGS.get([]).append(message)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Collect the warnings that qspec gives inside the block, even those that a filter hides."""
    kept: list[str] = []
    token = _WARNINGS.set(kept)
    try:
        yield kept
    finally:
        _WARNINGS.reset(token)
