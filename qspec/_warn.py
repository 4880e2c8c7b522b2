"""Warning of doubtful input, at the line of the user's program that passed it."""

from __future__ import annotations

import inspect
import warnings
from types import FrameType

from qspec._errors import ClusteringWarning
from qspec._notes import keep_warning


def warn(message: str) -> None:
    """Give a `ClusteringWarning` from the nearest caller outside qspec and scikit-learn."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("qspec", "sklearn"):
        frame, level = frame.f_back, level + 1
    keep_warning(message)
    warnings.warn(message, ClusteringWarning, stacklevel=level)
