"""Which readout a fit takes."""

from __future__ import annotations

import numpy as np

from qspec.backends import Runner
from qspec.graph import Dataset
from qspec.readout._exact import ExactReadout
from qspec.readout._interface import Readout
from qspec.readout.cluster_states import ExactClusterReadout, SampledClusterReadout
from qspec.readout.shots import SampledReadout
from qspec.search import HillClimb, Optimizer


def readout_for(
    runner: Runner, dataset: Dataset, rng: np.random.Generator, optimizer: Optimizer
) -> Readout:
    """Return the readout that the runner's shots and the optimiser call for."""
    if isinstance(optimizer, HillClimb) and optimizer.readout == "cluster_states":
        if runner.shots:
            return SampledClusterReadout(runner, dataset, optimizer.budget, rng)
        return ExactClusterReadout(runner, dataset, rng)
    return SampledReadout(runner, dataset) if runner.shots else ExactReadout(runner, dataset, rng)
