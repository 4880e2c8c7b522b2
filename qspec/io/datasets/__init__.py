"""Whether a table, a matrix or a network holds points or a graph.

Every format ends in one of the `from_` functions, so the same data give the same result from
all of them. It uses `source`, `tables` and `qspec.graph`.
"""

from qspec.io.datasets._contents import Contents, numbered, of_nodes
from qspec.io.datasets._edges import named_ends, paired_headings
from qspec.io.datasets._kind import from_sheet, from_table
from qspec.io.datasets._matrices import compressed_matrix, from_matrix, matrix_as_points
from qspec.io.datasets._networks import from_network
from qspec.io.datasets._two_sides import from_rectangle
