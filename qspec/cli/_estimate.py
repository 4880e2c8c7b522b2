"""`qspec estimate`: the cost on a quantum computer, for a file or for a size of graph."""

import time
from argparse import Namespace
from collections.abc import Callable
from inspect import signature
from typing import Any

from qspec.cli._console import in_terms_of_flags, progress, remark
from qspec.cli._features import Clustered
from qspec.cli._output import check_destinations, save, write
from qspec.cli._parser import UsageError
from qspec.cli._record import estimate_record
from qspec.cli._settings import build_estimator, given, given_fields, library_arguments, read_input
from qspec.cli._summary import describe_fit, describe_graph
from qspec.io import Reading

_GRAPH_ARGUMENTS = ("affinity", "n_neighbors", "metric", "neighbor_search")
_OF_A_FIT = ("readout", "cheapest", "agreement")
_MACHINE_ARGUMENTS = ("error_rate", "cycle_time", "factories")


def run(arguments: Namespace) -> None:
    """Print the estimate that the arguments ask for."""
    size = given(arguments, ("n_nodes", "degree"))
    if len(size) != (0 if "file" in arguments else 2):
        raise UsageError("Give either FILE, or both --nodes and --degree.")
    if size and (given_fields(arguments, Reading) or given(arguments, _GRAPH_ARGUMENTS)):
        raise UsageError("The input and graph options need FILE. With --nodes, use --degree.")
    if size and "fit" in arguments:
        raise UsageError("--fit needs FILE: a size alone cannot be clustered.")
    if given(arguments, ("cheapest", "agreement")) and not (
        "fit" in arguments and "cheapest" in arguments
    ):
        raise UsageError("--cheapest needs FILE and --fit, and --agreement needs --cheapest.")
    record: str | None = getattr(arguments, "json", None)
    table = None if record == "-" else "-"
    check_destinations(getattr(arguments, "file", None), {"the table": table, "--json": record})
    result = _for_size(arguments) if size else _for_file(arguments)
    physical = None
    try:
        if table:
            write(table, f"{result}\n".encode())
        if table or given(arguments, _MACHINE_ARGUMENTS):
            physical = _physical(arguments, result)
    finally:
        # A machine that is refused must not cost the estimate.
        if record:
            save("record", record, estimate_record(result, physical))
    if table and physical:
        write(table, f"\n{physical}\n".encode())


def _physical(arguments: Namespace, result: Any) -> Any:
    """Return the cost on a surface code. Unless a flag asks for it, a note may take its place."""
    machine = given(arguments, _MACHINE_ARGUMENTS)
    try:
        with progress(arguments, "choosing a surface code"):
            return result.physical(**machine)
    except (ImportError, ValueError) as error:
        if machine:
            raise
        remark("note", in_terms_of_flags(str(error)))
        return None


def _load_estimate(arguments: Namespace) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return `qspec.resources.estimate`, and the arguments for it that the flags give."""
    with progress(arguments, "loading PennyLane"):
        from qspec.resources import estimate

    return estimate, library_arguments(arguments, signature(estimate).parameters)


def _for_size(arguments: Namespace) -> Any:
    estimate, settings = _load_estimate(arguments)
    with progress(arguments, "estimating"):
        return estimate(**settings)


def _for_file(arguments: Namespace) -> Any:
    reading = Reading(**given_fields(arguments, Reading))
    dataset = read_input(arguments, reading)
    estimate, settings = _load_estimate(arguments)
    model = _fitted(arguments, reading, dataset) if "fit" in arguments else None
    with progress(arguments, "estimating"):
        if model is not None:
            return estimate(
                model, evolution=settings.get("evolution"), **given(arguments, _OF_A_FIT)
            )
        return estimate(_first_graph(arguments, reading, dataset), **settings)


def _fitted(arguments: Namespace, reading: Reading, dataset: Clustered) -> Any:
    """Return a fit with the same flags. The exact evolution stands in for one that is slow."""
    from qspec.circuits import EVOLUTIONS, has_known_spectrum

    # The readout is only priced. Every exact fit finds its labels from the same circuit.
    of_the_fit = Namespace(**{k: v for k, v in vars(arguments).items() if k not in _OF_A_FIT})
    model, start = build_estimator(of_the_fit, dataset), time.perf_counter()
    evolution = model.evolution
    if not has_known_spectrum(EVOLUTIONS[evolution]() if isinstance(evolution, str) else evolution):
        model.set_params(evolution="exact")
    model.set_params(random_state=0).fit(dataset.fit_input)
    describe_graph(dataset, reading, model.fitted_.dataset.columns)
    describe_fit(model, time.perf_counter() - start)
    return model


def _first_graph(arguments: Namespace, reading: Reading, dataset: Clustered) -> Any:
    """Return the graph that a fit on hardware would take, which is the first candidate."""
    from qspec._input import Intake
    from qspec._input import read_input as read_nodes
    from qspec.selection import simplest_graph

    affinity = "precomputed" if dataset.is_graph else reading.affinity
    if dataset.is_graph and given(arguments, _GRAPH_ARGUMENTS[1:]):
        remark("warning", "FILE is a graph, so the flags that join points have no effect.")
    metric = getattr(arguments, "metric", "euclidean")
    search = getattr(arguments, "neighbor_search", "auto")
    n_neighbors = getattr(arguments, "n_neighbors", None)
    normalized = getattr(arguments, "laplacian", None) == "normalized"
    intake = Intake(affinity, metric, search, n_neighbors, is_normalized=normalized)
    points = read_nodes(dataset.fit_input, intake).dataset
    graph = simplest_graph(points, affinity, n_neighbors, normalized)
    describe_graph(dataset, reading, points.columns)
    return graph.laplacian
