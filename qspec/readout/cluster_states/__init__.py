"""The same ⟨M⟩ from the other side: prepare each cluster, and measure the filter."""

from qspec.readout.cluster_states._budget import planned_shots
from qspec.readout.cluster_states._readout import ExactClusterReadout, SampledClusterReadout
