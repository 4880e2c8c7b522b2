"""Counting eigenvalues and placing thresholds. It uses the runner, `circuits` and `graph`."""

from qspec.spectrum._counting import counting_qubits_for
from qspec.spectrum._evidence import Evidence, Trial
from qspec.spectrum._filter import (
    Filter,
    can_die_out,
    cut_by_filter,
    design_filter,
    filter_for_zeros,
    gap_holds_edge,
)
from qspec.spectrum._histogram import PhaseHistogram, weight_from_count
from qspec.spectrum._levels import Levels, read_levels
from qspec.spectrum._probe import Cut, Probe
from qspec.spectrum._sampled import LEAST_SIGNAL, sampled_cut, sampled_cut_for_clusters, slack_for
from qspec.spectrum._threshold import cut_at_threshold, cut_for_clusters

__all__ = ["Evidence", "PhaseHistogram"]
