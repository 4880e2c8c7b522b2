"""Pictures of a fit. It reads fitted models, and no fit uses it.

Each function draws on the Axes passed as `ax`, or on a new pyplot figure, and returns the Axes.
None shows a window, or changes matplotlib's style or backend.
"""

from qspec.plotting._canvas import cluster_colors
from qspec.plotting._circuit import plot_circuit
from qspec.plotting._clusters import edge_weights, plot_clusters
from qspec.plotting._density import plot_density_matrix
from qspec.plotting._histogram import plot_phase_histogram
from qspec.plotting._history import plot_history
from qspec.plotting._layout import Layout, discs
from qspec.plotting._projection import layout_of_fit
from qspec.plotting._scores import plot_scores

__all__ = [
    "plot_circuit",
    "plot_clusters",
    "plot_density_matrix",
    "plot_history",
    "plot_phase_histogram",
    "plot_scores",
]
