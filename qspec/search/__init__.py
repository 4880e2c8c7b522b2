"""Maximising ⟨M⟩ over partitions. It uses the runner, `circuits` and `graph`."""

from qspec.search._ascent import ascend
from qspec.search._density import Estimated, Factored, expectation
from qspec.search._hill_climb import HillClimb, Sketch
from qspec.search._interface import Objective, Optimizer, SearchResult
from qspec.search._measuring import Measured, Measuring, climb_by_measuring
from qspec.search._surplus import merge_components
from qspec.search._weighing import Origin, Weighing
from qspec.search.relaxation import Relaxation, soft_indicator

__all__ = ["HillClimb", "Objective", "Optimizer", "Relaxation", "SearchResult"]
