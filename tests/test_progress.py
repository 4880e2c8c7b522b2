import os
import sys
import time

import pytest

from qspec import _progress
from qspec._progress import showing, stage


def test_a_line_shows_nested_stages_while_the_work_blocks(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(_progress, "_ON_A_TERMINAL", 0.001)
    shown, wanted, deadline = "", "searching 25%, cells 3]", time.monotonic() + 30
    with showing(True, "graph"), stage("searching", 8) as outer, stage("cells") as inner:
        outer(2)
        inner(3)
        while wanted not in shown and time.monotonic() < deadline:
            time.sleep(0.001)
            shown += capsys.readouterr().err
    assert wanted in shown


def test_stages_are_silent_without_a_line(capsys):
    with showing(False, "graph"), stage("searching") as advance:
        advance()
    assert capsys.readouterr() == ("", "")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_that_reports_no_size_still_gets_the_line(monkeypatch):
    screen, terminal = os.openpty()
    with os.fdopen(terminal, "w") as stream, os.fdopen(screen, "rb") as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        with showing(True, "reading"):
            print("done", file=stream, flush=True)
            assert b"reading: [" in shown.readline()
