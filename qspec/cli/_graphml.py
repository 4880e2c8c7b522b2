"""The clustered graph as GraphML, for Gephi and Cytoscape."""

import io
import re
from typing import Any

import numpy as np
from scipy import sparse

from qspec.cli._features import Clustered
from qspec.cli._rows import renamed
from qspec.table import Column

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Beyond this a double no longer holds every whole number.
_LARGEST_WHOLE = 2**53


def labelled_graph(dataset: Clustered, model: Any, probabilities: np.ndarray | None) -> bytes:
    """Return the undirected graph, with the cluster and the input's cells on each node."""
    import networkx as nx

    labels = dataset.spread(model.labels_)
    ids = [str(row) for row in range(dataset.n_rows)]
    table = dataset.table.flattened()
    columns = list(zip(table.names, table.columns, strict=True))
    if dataset.is_graph:
        names = [_NOT_IN_XML.sub("", name) for name in columns.pop(0)[1]]
        ids = names if len(set(names)) == len(names) else ids
        columns = [*({"label": Column.of_text(names)} | dataset.attributes).items(), *columns]
    graph = nx.Graph()
    graph.add_nodes_from(ids)
    added = {"cluster": model.labels_}
    if any(name is not None for name in model.cluster_names_):
        classes = [
            "" if own is None else _NOT_IN_XML.sub("", str(own)) for own in model.cluster_names_
        ]
        added["cluster_name"] = np.array(classes)[model.labels_]
    if probabilities is not None:
        added["probability"] = probabilities
    headings = renamed([name for name, _ in columns], added)
    for position, (name, (_, column)) in enumerate(zip(headings, columns, strict=True), 1):
        name = _NOT_IN_XML.sub("", name)
        if not name or name in headings[: position - 1]:
            name = f"column {position}"
        nx.set_node_attributes(graph, {ids[row]: value for row, value in _values(column)}, name)
    placed = [ids[row] for row in np.flatnonzero(labels >= 0)]
    for name, values in added.items():
        nx.set_node_attributes(graph, dict(zip(placed, values.tolist(), strict=True)), name)
    edges = sparse.triu(_weights(dataset, model), k=1, format="coo")
    ends = (map(placed.__getitem__, end.tolist()) for end in edges.coords)
    graph.add_weighted_edges_from(zip(*ends, edges.data.tolist(), strict=True))
    # A key's name serves as its id, unless nodes and edges would then share one.
    nx.write_graphml_xml(graph, content := io.BytesIO(), named_key_ids="weight" not in headings)
    return content.getvalue()


def _weights(dataset: Clustered, model: Any) -> sparse.csr_array:
    """Return a graph's own weights or, for points, those of the graph that the fit built."""
    if dataset.is_graph:
        weights = sparse.csr_array(dataset.data, dtype=float)
        return sparse.csr_array(weights / 2 + weights.T / 2)
    weights = -sparse.triu(model.laplacian_, k=1, format="csr")
    return sparse.csr_array(weights / (weights.data.max(initial=0) or 1))


def _values(column: Column) -> list[tuple[int, Any]]:
    """Return the rows that have a value, each with it. GraphML gives a column one type."""
    if column.odd_cells or not column.is_numeric:
        return [(row, _NOT_IN_XML.sub("", cell)) for row, cell in enumerate(column) if cell]
    rows = np.flatnonzero(np.isfinite(column.values))
    cells = column.cells(rows)
    numbers: list[Any] = [float(cell) for cell in cells]
    if all(cell.removeprefix("-").isdecimal() for cell in cells):
        # A code such as 007, or a very long one, would not survive as a number.
        is_number = all(
            abs(n) < _LARGEST_WHOLE and str(int(n)) == c
            for n, c in zip(numbers, cells, strict=True)
        )
        numbers = list(map(int, numbers)) if is_number else cells
    return list(zip(rows.tolist(), numbers, strict=True))
