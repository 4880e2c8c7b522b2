"""Maximising ⟨M⟩ over partitions."""

from qspec.search._hill_climb import HillClimb
from qspec.search._interface import Objective, Optimizer, SearchResult
from qspec.search._relaxation import Relaxation

__all__ = ["HillClimb", "Objective", "Optimizer", "Relaxation", "SearchResult"]
