"""A cut or garbled file gives a result or one clear line, within caps on time and memory.

The files are read in a process of their own, where a crash in compiled code fails one test and
the peak of memory is the readers' alone.
"""

import faulthandler
import io
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import pytest

from qspec.cli._features import read_file
from qspec.cli._rows import row_lines
from qspec.io import Reading
from qspec.io.source import _isolation
from tests.samples import graph_files, table_files, two_blobs, two_cliques

SECONDS_A_FILE = 60
MOST_BYTES = 2 * 2**30
INSERTS = [
    b"9" * 7,
    b"9" * 30,
    b"-",
    b'"',
    b"\n",
    b"\x00",
    b"\xff" * 4,
    b"[",
    b"<",
    b"{",
    b"%",
    b",",
]


def damaged(content, rng):
    """Cut the file, drop or repeat a stretch of it, write over some bytes, or insert some."""
    start, stop = sorted(rng.integers(len(content), size=2))
    match rng.integers(5):
        case 0:
            return content[:stop]
        case 1:
            return content[:start] + content[stop:]
        case 2:
            return content[:stop] + content[start:]
        case 3:
            return content[:start] + INSERTS[rng.integers(len(INSERTS))] + content[start:]
    garbled = np.frombuffer(content, np.uint8).copy()
    places = rng.integers(len(content), size=rng.integers(1, 9))
    garbled[places] = rng.integers(256, size=len(places))
    return garbled.tobytes()


def fault(reading):
    """Return what is wrong with the outcome of reading a file, if anything is."""
    try:
        with redirect_stderr(io.StringIO()):
            dataset = read_file(reading)
            list(row_lines(dataset.table, {}, ","))
    except ValueError as error:
        # Our own messages are sentences. A library's error that slipped through is not.
        frame = error.__traceback__
        while frame.tb_next:
            frame = frame.tb_next
        is_ours = frame.tb_frame.f_globals["__name__"].startswith("qspec")
        return None if is_ours and str(error).endswith((".", "?")) else repr(error)
    except Exception as error:
        return repr(error)
    return None


def main(seed, n_files):
    _isolation.SECONDS_TO_START = 2
    files = {form: (content, {}) for form, content in table_files(two_blobs()).items()}
    files |= {f"graph as {form}": file for form, file in graph_files(two_cliques()).items()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        for form, (content, options) in files.items():
            for number in range(n_files):
                path.write_bytes(damaged(content, np.random.default_rng([seed, number])))
                faulthandler.dump_traceback_later(SECONDS_A_FILE, exit=True, file=sys.__stderr__)
                if found := fault(Reading(str(path), **options)):
                    print(form, number, found)
    faulthandler.cancel_dump_traceback_later()
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(f"read {len(files) * n_files} files", "in too much memory" * (1024 * peak > MOST_BYTES))


@pytest.mark.skipif(sys.platform != "linux", reason="measures memory as Linux does")
def test_damaged_files():
    done = subprocess.run(
        [sys.executable, "-X", "faulthandler", "-m", "tests.io.test_damage", "0", "40"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert (done.stdout.strip(), done.stderr) == ("read 1040 files", "")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
