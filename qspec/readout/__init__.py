"""The ways to read ρ, a module for each. They use `spectrum`, `search` and the runner."""

from qspec.readout._choice import readout_for
from qspec.readout._exact import mixed
from qspec.readout._interface import Observation, Observed, Readout
from qspec.readout.cluster_states import SampledClusterReadout, planned_shots
from qspec.readout.one_hot import OneHotReadout
from qspec.readout.shots import PAIRS_PER_NODE, SampledReadout, sampled_cut
