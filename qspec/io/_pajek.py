"""Networks in Pajek's .net and .paj.

NetworkX's reader misreads common forms in silence: lists of neighbours, arcs followed by edges,
vertices without a line of their own, and two vertices with one label.
"""

import html
import io
import re
from collections.abc import Iterator
from typing import Any

from qspec._notes import remark
from qspec._words import quoted
from qspec.io.datasets import Contents, from_network
from qspec.io.source import Source, check_point_count, parsing

_START = re.compile(r"(?:\s*[%#][^\r\n]*)*+\s*\*(?:network|vertices)\b", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_OTHER_SECTIONS = ("*network", "*partition", "*vector", "*cluster", "*permutation", "*hierarchy")
_RELATION = re.compile(r"\d+:")


def matches(source: Source) -> bool:
    """Whether the first thing after the comments opens a network."""
    return bool(_START.match(source.start))


def read(source: Source) -> Contents:
    """Read the first network, with all its relations."""
    with parsing("Pajek file"):
        graph = _Network(source.text()).graph()
    return from_network(graph, source.reading)


class _Network:
    """The vertices and links of a file, gathered line by line."""

    def __init__(self, text: str) -> None:
        self.n_vertices = self.n_first_mode = 0
        self.labels: dict[int, str] = {}
        self.links: list[tuple[int, int, dict[str, float]]] = []
        self.is_directed = False
        self.section, self.matrix_cells = "", 0
        for number, words in _lines(text):
            if words[0].lower() == "*network" and self.n_vertices:
                remark("warning", "The file holds several networks. Only the first is read.")
                break
            try:
                (self._open if words[0].startswith("*") else self._add)(words)
            except (ValueError, IndexError) as error:
                raise ValueError(f"line {number}, {quoted(' '.join(words))}: {error}") from error
            check_point_count(self.n_vertices)
        self._check_matrix()

    def graph(self) -> Any:
        import networkx as nx

        graph = nx.MultiDiGraph() if self.is_directed else nx.MultiGraph()
        graph.add_nodes_from(range(1, self.n_vertices + 1))
        nx.set_node_attributes(graph, self.labels, "label")
        graph.add_edges_from(self.links)
        return graph

    def _open(self, words: list[str]) -> None:
        self._check_matrix()
        heading = words[0].lower().partition(":")[0]
        if heading == "*vertices" and not self.n_vertices:
            self.n_vertices = int(words[1])
            self.n_first_mode = int(words[2]) if words[2:] and words[2].isdecimal() else 0
        elif heading == "*vertices":
            # A project goes on with partitions and vectors, which list the vertices again.
            heading = "*values"
        elif heading not in _LINKS + _OTHER_SECTIONS:
            raise ValueError("no such section")
        self.section, self.matrix_cells = heading, 0

    def _check_matrix(self) -> None:
        """Refuse a matrix that has just ended, if it is not whole."""
        n_columns = self.n_vertices - self.n_first_mode
        expected = (self.n_first_mode or self.n_vertices) * n_columns
        if self.section == "*matrix" and self.matrix_cells != expected:
            raise ValueError(f"its matrix has {self.matrix_cells:,} of {expected:,} entries")

    def _add(self, words: list[str]) -> None:
        # A link may begin with the number of its relation.
        if self.section in _LINKS and (relation := _RELATION.match(words[0])):
            words = [*words[0][relation.end() :].split(), *words[1:]]
        if self.section == "*vertices" and words[1:]:
            self.labels[self._vertex(words[0])] = html.unescape(words[1].strip('"'))
        elif self.section in ("*arcs", "*edges"):
            # Words after the ends that are no number say how the link is drawn, or when it holds.
            has_weight = words[2:] and not (words[2][0].isalpha() or words[2][0] in '["')
            weight = {"weight": float(words[2])} if has_weight else {}
            self.links.append((self._vertex(words[0]), self._vertex(words[1]), weight))
        elif self.section in ("*arcslist", "*edgeslist"):
            self.links += [(self._vertex(words[0]), self._vertex(w), {}) for w in words[1:]]
        elif self.section == "*matrix":
            self._add_cells(words)
        self.is_directed |= self.section in ("*arcs", "*arcslist", "*matrix")

    def _add_cells(self, words: list[str]) -> None:
        """In a two-mode network the rows are the first vertices, and the columns the others."""
        for cell, weight in enumerate(map(float, words), self.matrix_cells):
            row, column = divmod(cell, self.n_vertices - self.n_first_mode)
            if weight:
                ends = self._vertex(row + 1), self._vertex(self.n_first_mode + column + 1)
                self.links.append((*ends, {"weight": weight}))
        self.matrix_cells += len(words)

    def _vertex(self, word: str | int) -> int:
        if not 1 <= (vertex := int(word)) <= self.n_vertices:
            raise ValueError(f"the vertices are numbered from 1 to {self.n_vertices}")
        return vertex


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that is not empty or a comment."""
    for number, line in enumerate(io.StringIO(text.rstrip("\x1a"), newline=None), 1):
        words = _WORD.findall(line) if '"' in line else line.split()
        if words and words[0][0] not in "%#":
            yield number, words
