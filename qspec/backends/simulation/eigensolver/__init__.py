"""The lowest eigenpairs of a Laplacian, for the simulators. It uses `graph`."""

from qspec.backends.simulation.eigensolver._layout import Eigenpairs
from qspec.backends.simulation.eigensolver._quick import (
    quick_eigenpairs,
    quick_eigenvalues,
    quick_error,
)
from qspec.backends.simulation.eigensolver._solver import approximate_inverse, lowest_eigenpairs
