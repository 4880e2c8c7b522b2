"""Choosing the graphs, their filters and k. It uses the algorithm and the folders below it.

`_select` is the way in. `_points` and `_networks` build the graphs.
`_survey` reads one graph's levels, and `_spectrum` holds a reading and what it says of each k.
`_mixture` clusters and scores several graphs at one k.
`_flow` measures a partition by a walk on its graph. `_scan` tries values of k, and `_chance` grades
the winner against data without clusters. `_runs` looks for states that recur behind its clusters.
"""

from qspec.selection._candidates import Candidate
from qspec.selection._flow import modularity
from qspec.selection._one_hot import select_one_hot
from qspec.selection._select import Request, Selection, select, simplest_graph
