"""Graphs in Gephi's GEXF."""

import io
from xml.etree.ElementTree import Element

from qspec.io.datasets import Contents, from_network
from qspec.io.source import Source, parse_xml, parsing, xml_root, xml_text

# Nodes, edges and weights are written alike in every version, so all are read as this one.
_VERSION = "1.2draft"


def matches(source: Source) -> bool:
    """Whether the file is XML with the root `gexf`."""
    return xml_root(source) == "gexf"


def read(source: Source) -> Contents:
    """Read the graph. One that changes in time has every edge that it ever had."""
    import networkx as nx

    with parsing("GEXF file"):
        root = parse_xml(source)
        _simplify(root)
        text = xml_text(root, f"http://www.gexf.net/{_VERSION}")
        graph = nx.read_gexf(io.BytesIO(text.encode()), version=_VERSION)
    return from_network(graph, source.reading)


def _simplify(root: Element) -> None:
    """Rewrite what NetworkX would refuse: times, lists, and edges of both kinds in one graph."""
    if (graph := root.find("graph")) is None:
        raise ValueError("it has no <graph>")
    for attributes in graph.iter("attributes"):
        attributes.attrib.pop("mode", None)
        for attribute in attributes:
            # Text suits every type, and weights are converted later.
            attribute.set("type", "string")
            attribute.set("title", attribute.get("title") or attribute.attrib["id"])
    is_directed = graph.get("defaultedgetype") == "directed"
    for number, edge in enumerate(graph.iter("edge")):
        is_directed |= edge.get("type") == "directed"
        # An edge would replace an earlier one with the same id.
        edge.attrib = _only(edge, "source", "target", "weight") | {"id": str(number)}
        edge[:] = edge.findall("attvalues")
    for node in graph.iter("node"):
        node.attrib = _only(node, "id", "label")
        node[:] = [*node.findall("attvalues"), *node.findall("nodes")]
    graph.attrib = {"defaultedgetype": "directed" if is_directed else "undirected"}


def _only(element: Element, *names: str) -> dict[str, str]:
    return {name: element.attrib[name] for name in names if name in element.attrib}
