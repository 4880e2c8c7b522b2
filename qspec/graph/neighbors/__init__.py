"""The search for each point's nearest neighbours. It uses no other folder."""

from qspec.graph.neighbors._approximate import Index, is_approximate
from qspec.graph.neighbors._exact import Neighbors, find_neighbors
