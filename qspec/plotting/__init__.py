"""Pictures of a fit.

Each function draws on the Axes passed as `ax`, or on a new pyplot figure, and returns the Axes.
None shows a window, or changes matplotlib's style or backend.
"""

from qspec.plotting._clusters import plot_clusters

__all__ = ["plot_clusters"]
