"""Graphs in GML."""

import re

from qspec._notes import remark
from qspec.io.datasets import Contents, from_network
from qspec.io.source import Source, check_depth, check_point_count, parsing

_START = re.compile(
    r'(?:\s+|#[^\r\n]*|(?!graph\b)[a-z]\w*[ \t]+(?:"[^"]*"|[-+.\d]+))*+graph\s*\[', re.IGNORECASE
)
_NODE = re.compile(r"\bnode\s*\[")
_ENTRY = re.compile(r'#[^\r\n]*|([^\s\[\]"#]++)\s*+("[^"]*+"|\[|[^\s\[\]"]++)|(\S)')
_BRACKET = re.compile(r'#[^\r\n]*|"[^"]*+"|(\bgraph\s*)?([\[\]])', re.IGNORECASE)
_INTEGER = re.compile(r"[-+]?\d+", re.ASCII)
_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))([eE][-+]?\d+)?", re.ASCII)
_REFERENCES = ("id", "source", "target")


def matches(source: Source) -> bool:
    """Whether a graph opens after the comments and the lines that name the creator."""
    return bool(_START.match(source.start))


def read(source: Source) -> Contents:
    """Read the first graph."""
    import networkx as nx

    text = source.text().rstrip("\x1a")
    check_point_count(sum(1 for _ in _NODE.finditer(text)))
    with parsing("GML file"):
        graph = nx.parse_gml(_ENTRY.sub(_strict, _first_graph(text)).splitlines(), label="id")
    return from_network(graph, source.reading)


def _first_graph(text: str) -> str:
    """Cut the text before a second graph, and check how deep its lists go."""
    depth = n_graphs = 0
    for found in _BRACKET.finditer(text):
        n_graphs += bool(found[1]) and depth == 0
        if n_graphs > 1:
            remark("warning", "The file holds several graphs. Only the first is read.")
            return text[: found.start()]
        if found[2]:
            depth += 1 if found[2] == "[" else -1
            check_depth(depth)
    return text


def _strict(entry: re.Match[str]) -> str:
    """Respell a key and its value as NetworkX takes them, which is less than programs write."""
    key, value, other = entry.groups()
    if key is None:
        return other or ""
    # It refuses a repeated edge unless the graph says that it has some.
    if key.lower() == "graph" and value == "[":
        return "graph [ multigraph 1 "
    if key == "multigraph":
        return ""
    # A key starts with a letter, and `key` is one that NetworkX claims for itself.
    key = re.sub(r"\W", "_", key, flags=re.ASCII)
    key = key if key[0].isalpha() and key != "key" else f"x_{key}"
    if key in _REFERENCES and _INTEGER.fullmatch(value.strip('"')):
        value = value.strip('"')
    if value == "[" or _INTEGER.fullmatch(value):
        return f"{key} {value} "
    # It would read 1e-05 as 1, followed by the key e.
    if real := _REAL.fullmatch(value):
        return f"{key} {real[1]}{'' if '.' in real[1] else '.0'}{real[2] or ''} "
    # igraph gives NaN to an edge or node that lacks the attribute.
    if value.lower() == "nan":
        return ""
    words = " ".join(value.strip('"').split())
    return f'{key} "{words}" '
