"""A quantum walk on the graph's edges, in gates. It uses `graph` and the synthesis beside it."""

from qspec.circuits.evolutions.walk._evolution import (
    WalkEvolution,
    WalkScale,
    look_up_toffolis,
    walk_layout,
)
from qspec.circuits.evolutions.walk._layout import WalkLayout
from qspec.circuits.evolutions.walk._lookup import LookUp
from qspec.circuits.evolutions.walk._tables import walk_rate
