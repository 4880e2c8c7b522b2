"""Maximising ⟨M⟩ over partitions."""

from qspec.search._hill_climb import HillClimb
from qspec.search._interface import Objective, Optimizer, SearchResult

__all__ = ["HillClimb", "Objective", "Optimizer", "SearchResult"]
