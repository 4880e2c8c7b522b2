"""From prepared points or affinities to the scaled, padded Laplacian."""

from qspec.graph._affinity import check_affinity, check_nonnegative
from qspec.graph._bipartite import TwoSides, joined_sides
from qspec.graph._build import (
    AFFINITIES,
    NEIGHBOR_SEARCHES,
    check_rows,
    read_dataset,
    reads_gaps,
    warn_if_square,
)
from qspec.graph._correlations import as_distances
from qspec.graph._dataset import Dataset
from qspec.graph._distances import expanded
from qspec.graph._edge_list import EdgeList, is_traced
from qspec.graph._featureless import even_cloud, principal_spreads, shuffled
from qspec.graph._frames import aligned, row_labels
from qspec.graph._laplacian import NORMALIZED_SCALE, PADDING_EIGENVALUE, EdgeLaplacian, Laplacian
from qspec.graph._neighbor_graphs import DEFAULT_NEIGHBORS, NEIGHBOR_GRAPHS
from qspec.graph._networks import Network, is_network, read_network, undirected, weight_name
from qspec.graph._repeats import by_first_appearance
from qspec.graph._sparsify import sparsified
from qspec.graph._weights import Weighting, kernel_weights, with_ties
from qspec.graph.neighbors import Neighbors, find_neighbors

__all__ = ["Laplacian"]
