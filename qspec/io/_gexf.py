"""Graphs in Gephi's GEXF.

NetworkX's reader refuses times and edges of both kinds in one graph. It also drops nested edges,
defaults and all but the last of a changing weight.
"""

from typing import Any
from xml.etree.ElementTree import Element

from qspec.io.datasets import Contents, from_network
from qspec.io.source import Source, parse_xml, parsing, xml_root


def matches(source: Source) -> bool:
    """Whether the file is XML with the root `gexf`."""
    return xml_root(source) == "gexf"


def read(source: Source) -> Contents:
    """Read the graph. One that changes in time has every edge that it ever had, at its heaviest."""
    with parsing("GEXF file"):
        if (element := parse_xml(source).find("graph")) is None:
            raise ValueError("it has no <graph>")
        graph = _graph(element)
    return from_network(graph, source.reading)


def _graph(element: Element) -> Any:
    import networkx as nx

    edges = list(element.iter("edge"))
    kinds = {element.get("defaultedgetype"), *(edge.get("type") for edge in edges)}
    graph = nx.MultiDiGraph() if "directed" in kinds else nx.MultiGraph()
    of_nodes, of_edges = _Declarations(element, "node"), _Declarations(element, "edge")
    for node in element.iter("node"):
        history = of_nodes.history(node, "label")
        attributes = {name: values[-1] for name, values in history.items()}
        graph.add_nodes_from([(node.attrib["id"], attributes)])
    for parent in element.iter("node"):
        for child in parent.findall("nodes/node"):
            graph.nodes[child.attrib["id"]]["pid"] = parent.attrib["id"]
    for edge in edges:
        history = of_edges.history(edge, "weight")
        attributes = {name: _largest(values) for name, values in history.items()}
        graph.add_edges_from([(edge.attrib["source"], edge.attrib["target"], attributes)])
    return graph


class _Declarations:
    """The attributes that a graph declares for its nodes, or for its edges."""

    def __init__(self, graph: Element, owner: str) -> None:
        # Gephi writes a changing weight under this id, and need not declare it.
        self.titles = {"weight": "weight"} if owner == "edge" else {}
        self.defaults: dict[str, list[str]] = {}
        for attribute in graph.findall(f"attributes[@class='{owner}']/attribute"):
            key = attribute.attrib["id"]
            title = attribute.get("title") or key
            is_weight = owner == "edge" and title.lower() == "weight"
            title = self.titles.setdefault(key, "weight" if is_weight else title)
            if default := attribute.findtext("default", "").strip():
                self.defaults[title] = [default]

    def history(self, element: Element, built_in: str) -> dict[str, list[str]]:
        """Return every value of each attribute. `built_in` is the one that the tag may hold."""
        own: dict[str, list[str]] = {}
        for entry in element.findall("attvalues/attvalue"):
            # Early versions say `id` in place of `for`.
            key = entry.get("for") or entry.attrib["id"]
            if value := entry.get("value"):
                own.setdefault(self.titles.get(key, key), []).append(value)
        if built_in in element.attrib:
            own.setdefault(built_in, []).append(element.attrib[built_in])
        return self.defaults | own


def _largest(values: list[str]) -> str:
    """Return the largest of some numbers, or else the last value."""
    try:
        return max(values, key=float)
    except ValueError:
        return values[-1]
