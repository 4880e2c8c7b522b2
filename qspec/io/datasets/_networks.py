"""From the NetworkX graph that a file held to an affinity matrix with named nodes."""

import re
from collections.abc import Hashable
from typing import Any

from qspec._words import quoted
from qspec.io.datasets._contents import Contents, of_nodes
from qspec.io.datasets._weights import meaning_of_name, no_weights
from qspec.io.source import Reading
from qspec.table import Column, is_number

# igraph and yEd make up ids such as n0.
_SERIAL = re.compile(r"n?-?\d+(::n\d+)*")
_NAME_ATTRIBUTES = ("name", "label")


def from_network(graph: Any, reading: Reading) -> Contents:
    """Convert the graph exactly as `fit` would. `--columns` names the attribute for the weights."""
    from qspec.graph import read_network

    if reading.affinity not in ("auto", "precomputed"):
        raise ValueError(f"The file gives the graph, so drop --affinity {reading.affinity}.")
    numeric = _numeric_attributes(graph)
    if reading.columns is not None and reading.columns not in numeric:
        raise ValueError(
            f"With a graph's file, --columns names the edge attribute that holds the weights, and "
            f"{quoted(reading.columns)} is none. The edges have: {', '.join(numeric) or 'none'}."
        )
    network = read_network(graph, reading.columns)
    attributes = _node_attributes(graph)
    reasons = [
        f"{quoted(name)} looks like {meaning}"
        if (meaning := meaning_of_name(name))
        else f"--columns {name} would use that attribute"
        for name in numeric
    ]
    return Contents(
        kind="edges",
        data=network.weights,
        table=of_nodes(_node_names([str(node) for node in network.names], attributes)),
        weights=no_weights(reasons)
        if network.weight is None
        else f"the edge attribute {quoted(str(network.weight))}",
        attributes=attributes,
    )


def _numeric_attributes(graph: Any) -> list[str]:
    first_values: dict[Hashable, object] = {}
    for *_, own in graph.edges(data=True):
        for name, value in own.items():
            first_values.setdefault(name, value)
    names, values = list(map(str, first_values)), list(map(str, first_values.values()))
    return [n for n, value in zip(names, values, strict=True) if n != "id" and is_number(value)]


def _node_attributes(graph: Any) -> dict[str, Column]:
    """Return the attributes that are a number or a piece of text."""
    cells: dict[str, list[str]] = {}
    for row, (_, own) in enumerate(graph.nodes(data=True)):
        for name, value in own.items():
            if isinstance(value, str | int | float):
                if name not in cells:
                    cells[name] = [""] * len(graph)
                cells[name][row] = str(value).strip()
    return {name: Column.of_text(column) for name, column in cells.items()}


def _node_names(ids: list[str], attributes: dict[str, Column]) -> Column:
    """Name the nodes by their ids or, where those only number them, by distinct labels."""
    if all(map(_SERIAL.fullmatch, ids)):
        for wanted in _NAME_ATTRIBUTES:
            for name, column in attributes.items():
                if name.lower() == wanted and len(set(column) - {""}) == len(ids):
                    return column
    return Column.of_text(ids)
