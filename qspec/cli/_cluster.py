"""`qspec cluster`: read, fit, write."""

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from qspec.cli._console import progress
from qspec.cli._output import check_destinations, check_table_format, labelled, save, write
from qspec.cli._parser import UsageError
from qspec.cli._picture import draw, picture_format
from qspec.cli._record import run_record
from qspec.cli._settings import build_estimator, given_fields, read_input
from qspec.cli._summary import describe_fit, describe_graph, own_warnings
from qspec.io import Reading


def run(arguments: Namespace) -> None:
    """Cluster the file that the arguments name."""
    reading = Reading(**given_fields(arguments, Reading))
    out: str = getattr(arguments, "out", "-")
    plot: str | None = getattr(arguments, "plot", None)
    record: str | None = getattr(arguments, "json", None)
    if out == record == "-":
        raise UsageError("With --json -, send the rows elsewhere with --out.")
    check_table_format(out)
    if plot:
        picture_format(plot)
    check_destinations(reading.file, {"--out": out, "--plot": plot, "--json": record})

    dataset = read_input(arguments, reading)
    with progress(arguments, "loading PennyLane"):
        model = build_estimator(arguments, dataset)
    if "dry_run" in arguments:
        with _library_output():
            plan = model.dry_run(dataset.fit_input)
        write("-", f"{plan}\n".encode())
        return

    start = time.perf_counter()
    with _library_output() as warned:
        model.fit(dataset.fit_input)
    seconds = time.perf_counter() - start
    describe_graph(dataset, reading, model.affinity_)
    describe_fit(model, seconds)

    # The rows come first, being the result; the rest is still saved if `head` closes the pipe.
    try:
        with progress(arguments, "writing"):
            content = labelled(dataset, model, out)
            if out != "-":
                save("labels", out, content)
        # The terminal may be showing these rows, so the line of progress has gone by now.
        if out == "-":
            write(out, content)
    except BrokenPipeError as error:
        closed: BrokenPipeError | None = error
    else:
        closed = None
    if record:
        warned += own_warnings(model)
        save("record", record, run_record(reading, dataset, model, seconds, warned))
    if plot:
        with progress(arguments, "drawing"):
            save("picture", plot, draw(model, dataset, plot))
    if closed:
        raise closed


@contextmanager
def _library_output() -> Iterator[list[str]]:
    """Keep what a plugin prints out of the CSV, and collect the warnings as they are shown."""
    warned: list[str] = []
    show = warnings.showwarning

    def collect(message: Warning | str, *details: Any, **named: Any) -> None:
        if str(message) not in warned:
            warned.append(str(message))
            show(message, *details, **named)

    with redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.showwarning = collect
        yield warned
