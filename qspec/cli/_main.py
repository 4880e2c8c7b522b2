"""Run a subcommand, and turn whatever goes wrong into one line and an exit status."""

import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qspec._errors import RoomError
from qspec.cli._console import in_terms_of_flags, remark
from qspec.cli._parser import UsageError, build_parser

# What a shell reports for a process that SIGINT, SIGPIPE or SIGTERM ended.
_INTERRUPTED, _BROKEN_PIPE, _TERMINATED = 130, 141, 143


class _Terminated(KeyboardInterrupt):
    """SIGTERM arrived. Like Ctrl-C, it lets partial files be removed and open jobs be named."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on `argv`, by default the process's own, and return the exit status."""
    try:
        arguments = build_parser().parse_args(argv)
        with warnings.catch_warnings(), _ending_tidily():
            warnings.showwarning = _show_warning
            # Imported only now, so that --help and mistakes in flags answer at once.
            importlib.import_module(f"qspec.cli._{arguments.command}").run(arguments)
    except UsageError as error:
        remark("error", error)
        return 2
    except BaseException as error:
        if isinstance(error, SystemExit) or os.environ.get("QSPEC_TRACEBACK"):
            raise
        status = _report(error)
        # These name the paid jobs that are still open.
        for note in getattr(error, "__notes__", ()):
            remark("note", in_terms_of_flags(note))
        return status
    return 0


@contextmanager
def _ending_tidily() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    former = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, former)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    remark("warning", in_terms_of_flags(str(message)))


def _report(error: BaseException) -> int:
    if any(isinstance(cause, _Terminated) for cause in (error, error.__context__)):
        remark("error", "Terminated.")
        return _TERMINATED
    # An extension module that Ctrl-C stops while it loads raises ImportError in its place.
    if any(isinstance(cause, KeyboardInterrupt) for cause in (error, error.__context__)):
        remark("error", "Interrupted.")
        return _INTERRUPTED
    if isinstance(error, BrokenPipeError):
        # Or else Python would complain again when it flushes the stream at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        remark("error", "The output was closed before all of it was written.")
        return _BROKEN_PIPE
    remark("error", _explain(error))
    return 1


def _explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        advice = "Use fewer points or phase qubits, or a larger machine."
        advice = "" if isinstance(error, RoomError) else advice
        return f"Out of memory. {in_terms_of_flags(str(error))} {advice}"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    is_explained = isinstance(error, ValueError | ImportError) or (
        type(error).__module__.partition(".")[0] in ("qspec", "pennylane")
    )
    if is_explained:
        return in_terms_of_flags(str(error))
    return f"{type(error).__name__}: {error} (set QSPEC_TRACEBACK=1 to see where)"
