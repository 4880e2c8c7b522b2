"""A subsample stands for the whole."""

import numpy as np
import pytest

from qspec.search._density import Factored
from qspec.search._subsample import Subsample


def test_a_subsample_keeps_the_sizes_and_the_objective_of_uneven_clusters():
    labels = np.repeat([0, 1], [19_700, 300])
    factors = np.eye(2)[labels] / np.sqrt(2 * np.bincount(labels))
    sample = Subsample.of(Factored(factors, np.ones(len(labels))), 2_000, np.random.default_rng(0))
    own = labels[sample.chosen]
    assert np.bincount(own, sample.density.sizes) == pytest.approx([19_700, 300], rel=0.1)
    assert sample.density(own) == pytest.approx(1, abs=0.05)
