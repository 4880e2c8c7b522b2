"""The pictures of a fit on a sample."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.datasets import make_blobs

from qspec import QuantumSpectralClustering
from qspec.plotting import plot_clusters, plot_density_matrix

POINTS, TRUTH = make_blobs(900, centers=[[0, 0], [9, 9]], random_state=0)


@pytest.fixture(scope="module")
def model():
    return QuantumSpectralClustering(2, sample_size=80, random_state=0).fit(POINTS)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_the_sample_is_drawn_where_it_lies(model, form):
    ax = plot_clusters(model, form(POINTS), labels=TRUTH, ax=Figure().subplots())
    drawn = max((each.get_offsets() for each in ax.collections), key=len)
    assert sorted(drawn.tolist()) == sorted(POINTS[model.sample_indices_].tolist())
    with pytest.raises(ValueError, match="labels for 900 points"):
        plot_clusters(model, POINTS[:80], ax=Figure().subplots())


def test_rho_is_that_of_the_sample(model):
    ax = plot_density_matrix(model, ax=Figure().subplots())
    assert ax.images[0].get_array().shape == (80, 80)
