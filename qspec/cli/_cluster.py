"""`qspec cluster`: read, fit, write."""

from __future__ import annotations

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qspec.cli._console import in_terms_of_flags, progress, remark
from qspec.cli._output import check_destinations, check_table_format, is_graph_format, save, write
from qspec.cli._parser import UsageError
from qspec.cli._picture import draw, picture_format
from qspec.cli._record import run_record
from qspec.cli._settings import build_estimator, given_fields, read_input
from qspec.cli._sharded import ShardedInput, is_sharded, opened_in_shards
from qspec.cli._summary import describe_fit, describe_graph, own_warnings
from qspec.cli._whole import WholeInput
from qspec.io import Contents, Reading

if TYPE_CHECKING:
    from qspec.report import Description, Records

_OTHER_OUTPUTS = ("plot", "json", "report", "qasm")


def run(arguments: Namespace) -> None:
    """Cluster the file that the arguments name."""
    reading = Reading(**given_fields(arguments, Reading))
    out: str = getattr(arguments, "out", "-")
    others = [getattr(arguments, name, None) for name in _OTHER_OUTPUTS]
    _check_outputs(reading, out, *others)
    in_shards = is_sharded(arguments)
    if is_graph_format(out) and (in_shards or "sample_size" in arguments):
        raise ValueError("A sample or a folder is written as rows, not a graph. End --out in .csv.")
    if not in_shards:
        _cluster(arguments, reading, WholeInput(read_input(arguments, reading)), out)
        return
    with opened_in_shards(arguments, reading, list(filter(None, [out, *others]))) as source:
        _cluster(arguments, reading, source, out)


def _cluster(
    arguments: Namespace, reading: Reading, source: WholeInput | ShardedInput, out: str
) -> None:
    plot, record, report, qasm = (getattr(arguments, name, None) for name in _OTHER_OUTPUTS)
    dataset = source.dataset
    with progress(arguments, "loading PennyLane"):
        model = build_estimator(arguments, dataset)
        if report:
            # A missing library must not cost a fit.
            from qspec.report import require_libraries

            require_libraries()
    if "dry_run" in arguments:
        with _library_output():
            plan = model.dry_run(source.fit_input)
        write("-", f"{plan}\n".encode())
        return

    start = time.perf_counter()
    with _library_output() as warned:
        model.fit(source.fit_input)
    seconds = time.perf_counter() - start
    warned += own_warnings(model)
    with progress(arguments, "describing"):
        fitted_rows, records = source.fitted_rows(model)
        description = _description(model, dataset, records, reading, warned)
    describe_graph(dataset, reading, model.fitted_.dataset.columns)
    describe_fit(model, seconds, description)

    # The rows come first, being the result; the rest is still saved if `head` closes the pipe.
    closed = _write_rows(arguments, source, model, out)
    if record:
        counts = source.n_points, source.n_rows
        save("record", record, run_record(reading, dataset, counts, model, seconds, warned))
    if plot:
        with progress(arguments, "drawing"):
            save("picture", plot, draw(model, fitted_rows, plot))
    if report:
        with progress(arguments, "drawing"):
            page = description.to_html().encode(errors="replace")
        save("report", report, page)
    if qasm:
        from qspec.backends.compiler import as_qasm

        with progress(arguments, "compiling"):
            program = as_qasm(model.fitted_.circuit)
        save("circuit", qasm, program.encode())
        if (n_members := len(model.members_)) > 1:
            others = "In Python, model.circuit(member=i) gives the others."
            remark("note", f"That is the first of the mixture's {n_members} circuits. {others}")
    if closed:
        raise closed


def _check_outputs(
    reading: Reading,
    out: str,
    plot: str | None,
    record: str | None,
    report: str | None,
    qasm: str | None,
) -> None:
    texts = {"--json": record, "--report": report, "--qasm": qasm}
    printed = [flag for flag, destination in texts.items() if destination == "-"]
    if printed and out == "-":
        raise UsageError(f"With {printed[0]} -, send the rows elsewhere with --out.")
    if len(printed) > 1:
        raise UsageError(
            f"Only one of {' and '.join(printed)} can be -. Name a file for the other."
        )
    check_table_format(out)
    if plot:
        picture_format(plot)
    if report and Path(report).suffix.lower() not in ("", ".html", ".htm"):
        raise ValueError(f"--report {report} would hold a web page. End the name in .html.")
    check_destinations(reading.file, {"--out": out, "--plot": plot, **texts})


def _description(
    model: Any, dataset: Contents, records: Records, reading: Reading, warned: list[str]
) -> Description:
    # Imported late, so that the command speaks before it waits for PennyLane.
    from qspec.report import Description

    of_reading = [text for kind, text in dataset.notes if kind == "warning"]
    return Description(
        model,
        records,
        model.n_clusters_,
        title="" if reading.file == "-" else Path(reading.file).name,
        warnings=[*of_reading, *map(in_terms_of_flags, warned)],
    )


def _write_rows(
    arguments: Namespace, source: WholeInput | ShardedInput, model: Any, out: str
) -> BrokenPipeError | None:
    """Write the rows with their clusters, and return the error if their reader has gone."""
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
