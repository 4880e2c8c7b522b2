"""Warning of doubtful input, at the line of the user's program that passed it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from qspec._errors import ClusteringWarning
from qspec._notes import keep_warning

_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


def warn(message: str) -> None:
    """Give a `ClusteringWarning` from the nearest caller outside qspec and scikit-learn."""
    if (withheld := _withheld.get()) is not None:
        withheld.append(message)
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("qspec", "sklearn"):
        frame, level = frame.f_back, level + 1
    keep_warning(message)
    warnings.warn(message, ClusteringWarning, stacklevel=level)


@contextmanager
def withholding_warnings() -> Iterator[list[str]]:
    """Collect what `warn` is given inside the block, and show none of it.

    Unlike a filter of the `warnings` module, this leaves other threads alone.
    """
    withheld: list[str] = []
    token = _withheld.set(withheld)
    try:
        yield withheld
    finally:
        _withheld.reset(token)
