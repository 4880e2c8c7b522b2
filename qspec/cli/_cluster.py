"""`qspec cluster`: read, fit, write."""

from __future__ import annotations

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from qspec._notes import keeping_warnings
from qspec.cli._console import progress, remark
from qspec.cli._features import Clustered
from qspec.cli._known import describe_slips, known_classes
from qspec.cli._output import (
    check_destinations,
    check_table_format,
    is_graph_format,
    save,
    write,
    write_rows,
)
from qspec.cli._parser import UsageError
from qspec.cli._picture import draw, picture_format
from qspec.cli._record import run_record
from qspec.cli._settings import build_estimator, given_fields, read_input
from qspec.cli._sharded import ShardedInput, is_sharded, opened_in_shards
from qspec.cli._summary import describe_fit, describe_graph, description_of, own_warnings
from qspec.cli._whole import WholeInput
from qspec.io import Reading
from qspec.table import default_names

_OTHER_OUTPUTS = ("plot", "json", "report", "qasm", "save_model")


def run(arguments: Namespace) -> None:
    """Cluster the file that the arguments name."""
    reading = Reading(**given_fields(arguments, Reading))
    out: str = getattr(arguments, "out", "-")
    others = [getattr(arguments, name, None) for name in _OTHER_OUTPUTS]
    _check_outputs(reading, out, *others)
    if "stability" in arguments and "dry_run" in arguments:
        raise UsageError("--dry-run rehearses one fit, and --stability needs many. Drop one.")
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
    plot, record, report, qasm, model_file = (
        getattr(arguments, name, None) for name in _OTHER_OUTPUTS
    )
    dataset, guidance = source.dataset, {}
    if reading.known is not None:
        guidance["known"] = known_classes(source.cells_of(reading.known), source.kept)
    with progress(arguments, "loading PennyLane"):
        model = build_estimator(arguments, dataset)
        if report:
            # A missing library must not cost a fit.
            from qspec.report import require_libraries

            require_libraries()
    if "dry_run" in arguments:
        with _library_output():
            plan = model.dry_run(source.fit_input, **guidance)
        write("-", f"{plan}\n".encode())
        return

    start = time.perf_counter()
    with _library_output() as warned, keeping_warnings() as doubts:
        model.fit(source.fit_input, **guidance)
    seconds = time.perf_counter() - start
    warned = list(dict.fromkeys([*warned, *doubts, *own_warnings(model)]))
    stabilities = None
    if "stability" in arguments:
        from qspec import stability

        with _library_output():
            stabilities = stability(model, source.fit_input, random_state=model.random_state)
    with progress(arguments, "describing"):
        fitted_rows, records = source.fitted_rows(model)
        n_skipped = source.n_rows - source.n_points
        description = description_of(
            model, records, dataset, reading, n_skipped, warned, stabilities
        )
    describe_graph(dataset, reading, model.fitted_.dataset.columns)
    describe_fit(model, seconds, description)
    if guidance:
        describe_slips(model.likely_slips_, dataset, source.kept)

    # The rows come first, being the result; the rest is still saved if `head` closes the pipe.
    closed = write_rows(arguments, source, model, out)
    if model_file:
        save("model", model_file, _model_file(model, dataset, reading))
    if record:
        counts = source.n_points, source.n_rows
        save(
            "record",
            record,
            run_record(reading, dataset, counts, model, seconds, warned, stabilities),
        )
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
    model_file: str | None,
) -> None:
    texts = {"--json": record, "--report": report, "--qasm": qasm, "--save-model": model_file}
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


def _model_file(model: Any, dataset: Clustered, reading: Reading) -> bytes:
    """Return the saved model, with what only the command knows of a square matrix."""
    from qspec.saving import SavedModel, as_bytes

    saved = SavedModel.of(model)
    reader = saved.predictor.reader
    if dataset.kind != "points":
        reader = replace(reader, nodes=list(dataset.table.columns[0]))
    elif reading.metric == "precomputed" and not reading.transpose:
        nodes = dataset.columns if dataset.table.has_header else ()
        is_named = list(nodes) not in ([], default_names(len(nodes)))
        preparation = replace(reader.preparation, log=reading.log)
        reader = replace(reader, nodes=nodes if is_named else None, preparation=preparation)
    if reading.is_two_sided:
        saved = replace(saved, settings_=saved.settings_ | {"affinity": reading.affinity})
    return as_bytes(replace(saved, predictor=replace(saved.predictor, reader=reader)))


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
