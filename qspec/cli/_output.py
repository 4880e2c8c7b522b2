"""The output's format, and getting files to disk without harming any."""

import gzip
import os
import stat
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from qspec._files import write_atomically
from qspec.cli._console import progress, say_field
from qspec.cli._features import Clustered
from qspec.cli._graphml import labelled_graph
from qspec.cli._rows import Results, header_line, row_lines

_NOT_WRITTEN = (
    *(".xlsx", ".xls", ".ods", ".npy", ".npz", ".parquet", ".h5ad", ".arff", ".mtx"),
    *(".gml", ".gexf", ".net", ".paj", ".zip", ".bz2", ".xz"),
)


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
    """Refuse a name that promises a format which is not written."""
    if (suffix := _suffix(destination)) in _NOT_WRITTEN:
        raise ValueError(
            f"--out writes CSV or GraphML, not {suffix}. End the name in .csv, .tsv or .graphml."
        )


def write(destination: str, content: bytes | Iterable[bytes]) -> None:
    """Write to standard output for "-", straight into a pipe or device, and else atomically."""
    pieces = [content] if isinstance(content, bytes) else content
    if destination == "-":
        sys.stdout.flush()
        # An unbuffered stream may take only part of what it is given.
        for piece in pieces:
            rest = memoryview(piece)
            while rest:
                rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    elif _is_stream(Path(destination)):
        with Path(destination).open("wb") as stream:
            stream.writelines(pieces)
    else:
        try:
            write_atomically(destination, pieces)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), destination) from error


def save(what: str, destination: str, content: bytes | Iterable[bytes]) -> None:
    """Write, and say in the summary where."""
    write(destination, content)
    if destination != "-":
        say_field(what, str(Path(destination).absolute()))


def write_rows(arguments: Namespace, source: Any, model: Any, out: str) -> BrokenPipeError | None:
    """Write an input's rows with their clusters, and return the error if their reader has gone."""
    try:
        with progress(arguments, "writing"):
            content = source.labelled(model, out, "probabilities" in arguments)
            if out != "-":
                save("labels", out, content)
        # The terminal may be showing these rows, so the line of progress has gone by now.
        if out == "-":
            write(out, content)
    except BrokenPipeError as error:
        return error
    return None


def labelled(
    dataset: Clustered, model: Any, destination: str, with_probabilities: bool = False
) -> bytes:
    """Return the input with its clusters, in the format that the name asks for."""
    results = Results.of(model, with_probabilities)
    if is_graph_format(destination):
        return packed(labelled_graph(dataset, model, results.probabilities), destination)
    table, delimiter = dataset.table, delimiter_of(destination)
    added = results.columns(table.n_rows, dataset.kept)
    lines = [header_line(table, added, delimiter), *row_lines(table, added, delimiter)]
    return packed(b"".join(lines), destination)


def is_graph_format(destination: str) -> bool:
    """Whether a name asks for the graph, and not for rows."""
    return _suffix(destination) == ".graphml"


def delimiter_of(destination: str) -> str:
    """Return what parts the cells in a file of this name."""
    return "\t" if _suffix(destination) == ".tsv" else ","


def packed(content: bytes, destination: str) -> bytes:
    """Compress content if the name asks for it. Such pieces, end to end, are one gzip file."""
    is_packed = destination.lower().endswith(".gz")
    return gzip.compress(content, compresslevel=6, mtime=0) if is_packed else content


def _suffix(destination: str) -> str:
    return Path(destination.lower().removesuffix(".gz")).suffix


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
