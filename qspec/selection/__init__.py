"""Choosing the graph, the filter and k. It uses the algorithm and the folders below it."""

from qspec.selection._candidates import build_graphs
from qspec.selection._evidence import Evidence
from qspec.selection._select import Selection, select
