"""Quantum spectral clustering on PennyLane."""

__version__ = "0.1.0"
