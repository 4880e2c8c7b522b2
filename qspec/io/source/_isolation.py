"""Running a compiled library where a damaged file cannot hang or crash the command."""

import faulthandler
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from qspec.io.source._refusals import Refusal, parsing

Result = TypeVar("Result")

# Many times what a sound file takes, on a slow machine.
SECONDS_TO_START = 20.0
_SECONDS_A_BYTE = 1e-6


def parsed_apart(what: str, parse: Callable[[bytes], Result], content: bytes) -> Result:
    """Return `parse(content)` from a process of its own, as `parsing(what)` would."""
    # A fork shares the content and the imports, but is safe only on Linux.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(what, parse, content, sender))
    with parsing(what), receiver:
        with sender:
            worker.start()
        try:
            if not receiver.poll(SECONDS_TO_START + _SECONDS_A_BYTE * len(content)):
                raise TimeoutError("its library never finished reading it")
            result: Result | Exception = receiver.recv()
        except EOFError:
            raise RuntimeError("its library crashed on it") from None
        finally:
            worker.kill()
            worker.join()
    if isinstance(result, Exception):
        raise result
    return result


def _work(what: str, parse: Callable[[bytes], object], content: bytes, sender: Any) -> None:
    # Ctrl-C, and the last words of a crash, are for the command to report.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    try:
        with parsing(what):
            sender.send(parse(content))
    except (Refusal, MemoryError) as refusal:
        sender.send(refusal)
