"""Which readout a fit takes."""

from __future__ import annotations

import numpy as np

from qspec.backends import Runner
from qspec.graph import Dataset
from qspec.readout._exact import ExactReadout
from qspec.readout._interface import Readout
from qspec.readout.shots import SampledReadout


def readout_for(runner: Runner, dataset: Dataset, rng: np.random.Generator) -> Readout:
    """Return the readout that the runner's shots call for."""
    if runner.shots:
        return SampledReadout(runner, dataset)
    return ExactReadout(runner, dataset, rng)
