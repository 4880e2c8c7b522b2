"""Graphs in GraphML."""

from xml.etree.ElementTree import Element

from qspec._notes import remark
from qspec.io.datasets import Contents, from_network
from qspec.io.source import Source, parse_xml, parsing, xml_root, xml_text

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def matches(source: Source) -> bool:
    """Whether the file is XML with the root `graphml`."""
    return xml_root(source) == "graphml"


def read(source: Source) -> Contents:
    """Read the first graph, with the graphs that are nested in it."""
    import networkx as nx

    with parsing("GraphML file"):
        root = parse_xml(source)
        _simplify(root)
        graph = nx.parse_graphml(xml_text(root, _NAMESPACE), force_multigraph=True)
    for name, default in graph.graph["edge_default"].items():
        for *_, own in graph.edges(data=True):
            own.setdefault(name, default)
    return from_network(graph, source.reading)


def _simplify(root: Element) -> None:
    """Rewrite what NetworkX would refuse, or pass over in silence."""
    if not (graphs := root.findall("graph")):
        raise ValueError("it has no <graph>")
    graph, *others = graphs
    if others:
        remark("warning", f"The file holds {1 + len(others)} graphs. Only the first is read.")
    for key in root.findall("key"):
        # Text suits every type, and weights are converted later.
        key.attrib |= {"attr.name": key.get("attr.name") or key.attrib["id"], "attr.type": "string"}
        key.set("for", "edge" if key.get("for", "all") == "all" else key.attrib["for"])
        key[:] = [default for default in key.findall("default") if default.text]
    nodes, edges = list(graph.iter("node")), list(graph.iter("edge"))
    is_directed = graph.get("edgedefault") == "directed"
    for number, edge in enumerate(edges):
        is_directed |= edge.attrib.pop("directed", None) == "true"
        # An edge would replace an earlier one with the same id.
        edge.attrib = {"id": str(number)} | {end: edge.attrib[end] for end in ("source", "target")}
        edge[:] = [data for data in edge.findall("data") if (data.text or "").strip()]
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    # A node that only holds a nested graph is a box around its nodes.
    nodes = [node for node in nodes if node.find("graph") is None or node.get("id") in ends]
    for node in nodes:
        node.attrib, node[:] = {"id": node.attrib["id"]}, node.findall("data")
    graph[:] = [*nodes, *edges, *graph.findall("hyperedge")]
    graph.set("edgedefault", "directed" if is_directed else "undirected")
    root[:] = [*root.findall("key"), graph]
