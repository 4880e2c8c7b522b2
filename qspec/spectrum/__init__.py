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
from qspec.spectrum._histogram import PhaseHistogram, pool, weight_from_count
from qspec.spectrum._levels import Levels, read_levels
from qspec.spectrum._probe import (
    LEAST_SIGNAL,
    Cut,
    Probe,
    slack_for,
    too_many,
    too_noisy,
    without_noise,
)
from qspec.spectrum._threshold import (
    SETTLED,
    first_reading,
    require_few_clusters,
    settled_cut,
    unsettled,
)

__all__ = ["Evidence", "PhaseHistogram"]
