"""The lowest eigenpairs of a Laplacian, for the simulators. It uses `graph`."""

from qspec.backends.simulation.eigensolver._solver import Eigenpairs, lowest_eigenpairs
