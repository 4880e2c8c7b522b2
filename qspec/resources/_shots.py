"""The circuits and shots of each task: by the rules that a fit follows, or as fits took them."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

from qspec.backends import Usage
from qspec.readout import PAIRS_PER_NODE, planned_shots
from qspec.resources._problem import Graph
from qspec.search import HillClimb

# Circuits, and the shots of all of them.
Runs = tuple[int, int]

# A counting shot lands next to the true angle with probability 8/π² or more, so the median of
# this many is wrong less than once in a hundred runs.
_COUNTING_SHOTS = 15
# About how many states a fit from cluster states prepares for each cluster, to count and to draw.
_STATES_TO_COUNT, _STATES_TO_DRAW = 40, 15

# The stages of a fit's usage that make up each task of a readout.
_STAGES = {
    "pairs": {"histogram counting": {"histogram"}, "pair readout": {"diagonal", "pairs"}},
    "cluster_states": {
        "counting from cluster states": {"histogram"},
        "cluster states": {"cells", "draws", "objective"},
    },
}


def planned_runs(graph: Graph, n_clusters: int, success: float) -> dict[str, Runs]:
    """Return the runs of every task, given the chance of a marked reading after amplification."""
    # The paper's hill climb tries kN moves, and each changes two terms of ⟨M⟩.
    terms = 2 * n_clusters * graph.n_nodes
    to_count, to_draw = planned_shots(graph.n_nodes, HillClimb().budget)
    return {
        "histogram counting": (1, _histogram_shots(2**graph.n_qubits, n_clusters)),
        "quantum counting": (1, _COUNTING_SHOTS),
        "pair readout": (1, ceil(PAIRS_PER_NODE * graph.n_nodes / success)),
        "paper's readout": (terms, terms * _overlap_shots(graph.n_nodes, n_clusters, success)),
        "counting from cluster states": (_STATES_TO_COUNT * n_clusters, to_count),
        "cluster states": (_STATES_TO_DRAW * n_clusters, to_draw),
    }


def measured_runs(readout: str, usages: Sequence[Usage]) -> dict[str, Runs]:
    """Return the runs of a readout's tasks, in the fit that took the most shots for each."""

    def runs(usage: Usage, stages: set[str]) -> Runs:
        shots = [each.shots or 0 for each in usage.circuits if each.stage in stages]
        return len(shots), sum(shots)

    return {
        task: max((runs(usage, stages) for usage in usages), key=lambda each: each[1])
        for task, stages in _STAGES[readout].items()
    }


def _histogram_shots(n_states: int, n_clusters: int) -> int:
    """Return the shots that bring the standard error of the count down to ¼."""
    return 16 * n_clusters * max(n_states - n_clusters, 1)


def _overlap_shots(n_nodes: int, n_clusters: int, success_probability: float) -> int:
    """Return the shots for one term of ⟨M⟩ that tell one move from noise.

    A move changes ⟨M⟩ by about 2/N. It is judged from two terms, before and after, each a chance
    of about 1/k; these shots bring the standard error of the change down to 1/N.
    """
    variance = (n_clusters - 1) / n_clusters**2
    return max(1, ceil(4 * variance * n_nodes**2 / success_probability))
