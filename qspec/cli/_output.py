"""The labelled rows as CSV, and getting files to disk without harming any."""

import csv
import gzip
import io
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.dtypes import StringDType

from qspec._files import write_atomically
from qspec.cli._console import quoted, remark, say_field
from qspec.cli.readers import Dataset, as_floats, is_number

_FORMULA_STARTS = ("=", "+", "-", "@")
_NOT_TEXT = (".xlsx", ".xls", ".ods", ".npy", ".npz", ".parquet", ".zip", ".bz2", ".xz")
_ROWS_PER_CHUNK = 2**14


def check_destinations(source: str | None, destinations: dict[str, str | None]) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written.

    Args:
        source: The input file, or "-".
        destinations: The path given to each flag: "-" for standard output, None for no file.
    """
    taken = {} if source is None else {_identity(source, sys.stdin): "the input"}
    for flag, destination in destinations.items():
        if destination is None:
            continue
        if destination != "-":
            _check_writable(flag, destination)
        identity = _identity(destination, sys.stdout)
        if identity is not None and identity in taken:
            name = "Standard output" if destination == "-" else f"{flag} {destination}"
            raise ValueError(f"{name} is the same file as {taken[identity]}. Choose another path.")
        taken[identity] = "standard output" if destination == "-" else flag


def check_table_format(destination: str) -> None:
    """Refuse a name that promises a format other than text."""
    if (suffix := Path(destination).suffix.lower()) in _NOT_TEXT:
        raise ValueError(f"--out writes CSV, not {suffix}. End the name in .csv, .tsv or .csv.gz.")


def write(destination: str, content: bytes) -> None:
    """Write to standard output for "-", straight into a pipe or device, and else atomically."""
    if destination == "-":
        sys.stdout.flush()
        # An unbuffered stream may take only part of what it is given.
        rest = memoryview(content)
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    elif _is_stream(Path(destination)):
        Path(destination).write_bytes(content)
    else:
        try:
            write_atomically(destination, content)
        except OSError as error:
            raise OSError(error.errno, error.strerror, destination) from error


def save(what: str, destination: str, content: bytes) -> None:
    """Write, and say in the summary where."""
    write(destination, content)
    if destination != "-":
        say_field(what, str(Path(destination).absolute()))


def labelled_rows(dataset: Dataset, labels: np.ndarray, destination: str) -> bytes:
    """Return the input's rows with a `cluster` column, in the format that the name asks for."""
    name = destination.lower()
    delimiter = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow([*map(_as_inert, _renamed(dataset.names)), "cluster"])
    writer.writerows(_rows(dataset.cells, labels))
    content = text.getvalue().encode()
    return gzip.compress(content, compresslevel=6, mtime=0) if name.endswith(".gz") else content


def _rows(cells: np.ndarray, labels: np.ndarray) -> Iterator[tuple[object, ...]]:
    for start in range(0, len(cells), _ROWS_PER_CHUNK):
        chunk = slice(start, start + _ROWS_PER_CHUNK)
        # NumPy prints a float32 with the digits it has, and Python with those of a double.
        columns = [
            map(_as_inert, column.tolist()) if as_floats(column) is None else column.tolist()
            for column in cells[chunk].T.astype(StringDType(), copy=False)
        ]
        yield from zip(*columns, labels[chunk].tolist(), strict=True)


def _as_inert(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if "\r" in cell:
        # Before Python 3.13 the writer leaves a lone carriage return unquoted, ending the row.
        cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    if cell.startswith(_FORMULA_STARTS) and len(cell) > 1 and not is_number(cell):
        return "'" + cell
    return cell


def _renamed(names: list[str]) -> list[str]:
    """Move the input's own `cluster` column out of the way of the new one."""
    spare = (f"cluster_previous{number if number > 1 else ''}" for number in count(1))
    renamed = list(names)
    for index, name in enumerate(names):
        if name.lower() == "cluster":
            renamed[index] = next(candidate for candidate in spare if candidate not in names)
            remark("note", f"The input's {quoted(name)} column is kept as {renamed[index]}.")
    return renamed


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _identity(path: str, standard_stream: TextIO) -> object:
    """Return what is equal for two names of one file, links included; None for a pipe or device."""
    try:
        status = os.fstat(standard_stream.fileno()) if path == "-" else Path(path).stat()
    except OSError:
        return None if path == "-" else os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _check_writable(flag: str, destination: str) -> None:
    path = Path(destination)
    if path.is_dir() or destination.endswith(("/", os.sep)):
        raise ValueError(f"{flag} {destination} is a folder. Name a file in it.")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"{flag} {destination} is read-only. Choose another path.")
    if _is_stream(path):
        return
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise ValueError(f"{flag} {destination}: there is no folder {folder}. Create it first.")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(
            f"{flag} {destination}: cannot write in {folder} ({error.strerror}). "
            "Choose another path."
        ) from error
