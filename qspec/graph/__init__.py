"""From points or affinities to the scaled, padded Laplacian that the circuits encode."""

from qspec.graph._laplacian import Laplacian

__all__ = ["Laplacian"]
