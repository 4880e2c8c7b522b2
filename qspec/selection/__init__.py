"""Choosing the graph, the filter and k. It uses the algorithm and the folders below it."""

from qspec.selection._candidates import simplest_graph
from qspec.selection._scores import Stay
from qspec.selection._select import Request, Selection, select
