"""Counting eigenvalues, and the search for a threshold, a precision and k."""

from qspec.spectrum._evidence import Evidence
from qspec.spectrum._histogram import PhaseHistogram

__all__ = ["Evidence", "PhaseHistogram"]
