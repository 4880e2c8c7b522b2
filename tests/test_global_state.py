import inspect
import warnings

import networkx as nx
import numpy as np
import pytest
from sklearn.datasets import make_blobs

import qspec

BLOBS = make_blobs(100, centers=[(0, 0), (9, 0), (0, 9)], random_state=0)[0]
FITS = {
    "with k": (BLOBS, {"n_clusters": 3}),
    "without k": (BLOBS, {}),
    "a sample": (BLOBS, {"n_clusters": 3, "sample_size": 60}),
    "shots": (BLOBS[:32], {"n_clusters": 3, "shots": 2000}),
    "a network": (nx.karate_club_graph(), {}),
}


@pytest.mark.parametrize("name", FITS)
def test_a_seeded_fit_leaves_numpys_generator_alone(name):
    data, settings = FITS[name]
    before = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    qspec.QuantumSpectralClustering(random_state=0, **settings).fit(data)
    np.testing.assert_equal(np.random.get_state(legacy=False)["state"], before)  # noqa: NPY002


def test_qspec_sets_no_warning_filter_in_a_fit(monkeypatch):
    setters, enter = set(), warnings.catch_warnings.__enter__

    def noted(self):
        setters.add(inspect.currentframe().f_back.f_globals["__name__"].split(".")[0])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", noted)
    model = qspec.QuantumSpectralClustering(random_state=0).fit(BLOBS)
    qspec.stability(model, BLOBS, n_subsamples=1)
    assert "qspec" not in setters
