"""The warnings and errors that qspec raises beside Python's and PennyLane's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class ClusteringWarning(UserWarning):
    """The fit returned clusters, but the data or the measurements do not fully support them."""


class ConvergenceError(RuntimeError):
    """The simulation could not reach the accuracy it needs, so it returned nothing."""


class ShotError(RuntimeError):
    """The shots ran out: the budget would be exceeded, or too few were accepted to read."""


class JobError(RuntimeError):
    """A job at a provider failed, or its result could not be had. Finished results are kept."""


class RoomError(MemoryError):
    """The work was refused, since it cannot fit in memory. The message gives a remedy."""


class RowError(ValueError):
    """Something is wrong in one row. The message is `before`, the row's number, and `after`."""

    def __init__(self, before: str, row: int, after: str) -> None:
        super().__init__(before, int(row), after)

    def __str__(self) -> str:
        return "".join(map(str, self.args))


@contextmanager
def numbered_as(rows: Any) -> Iterator[None]:
    """Let an error in some of X's rows name the row by its place in all of X."""
    try:
        yield
    except RowError as error:
        before, row, after = error.args
        error.args = before, int(rows[row]), after
        raise
