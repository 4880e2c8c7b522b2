"""One line on standard error that says what a long job is doing.

The job opens the line with `showing`. Code at any depth below it reports with `stage`, which does
nothing while no line is open, so no bar has to be handed down.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Event, Thread

from tqdm import tqdm

# Seconds between redrawings. A log keeps every one of them, so it gets few.
_ON_A_TERMINAL = 0.25
_IN_A_LOG = 5.0


@dataclass(eq=False)
class _Stage:
    name: str
    total: int | None
    done: int = 0

    def advance(self, amount: int = 1) -> None:
        self.done += amount

    def __str__(self) -> str:
        if self.total:
            return f"{self.name} {min(self.done / self.total, 1):.0%}"
        return f"{self.name} {self.done:,}" if self.done else self.name


_STAGES: ContextVar[list[_Stage]] = ContextVar("stages")


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Name the work of a block, and yield `advance(amount=1)`, which any thread may call.

    With a `total` the line shows the share that is done, and without one the count. Stages nest.
    """
    current, stages = _Stage(name, total), _STAGES.get([])
    stages.append(current)
    try:
        yield current.advance
    finally:
        stages.remove(current)


@contextmanager
def showing(enabled: bool, title: str, counting: str = "") -> Iterator[tqdm]:
    """Show a block's stages and its clock, and yield the line as a tqdm bar.

    Args:
        enabled: False shows nothing.
        title: The line's first words, until the bar's `set_description` changes them.
        counting: What the bar's `update` counts. A line that counts nothing is wiped at the end.
    """
    count = f"{{n}} {counting} " if counting else ""
    columns, lines = _screen_size()
    bar = tqdm(
        desc=f"{title}: ",
        bar_format=f"{{desc}}{count}[{{elapsed}}{{postfix}}]",
        disable=not enabled,
        leave=bool(counting),
        ncols=columns and columns - 1,
        nrows=lines,
    )
    if not enabled:
        yield bar
        return
    stages: list[_Stage] = []
    finished = Event()

    # A thread of its own keeps the clock going through one long call into compiled code.
    def redraw() -> None:
        while not finished.wait(_ON_A_TERMINAL if sys.stderr.isatty() else _IN_A_LOG):
            bar.set_postfix_str(", ".join(map(str, stages.copy())))

    token, clock = _STAGES.set(stages), Thread(target=redraw, daemon=True)
    clock.start()
    try:
        yield bar
    finally:
        finished.set()
        clock.join()
        _STAGES.reset(token)
        bar.set_postfix_str("", refresh=False)
        bar.close()


def _screen_size() -> tuple[int | None, int | None]:
    """Return the terminal's columns and lines. Some report 0, and tqdm would draw nothing."""
    try:
        columns, lines = os.get_terminal_size(sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):
        return None, None
    return columns or 80, lines or 24
