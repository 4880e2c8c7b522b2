import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import pairwise_distances

from qspec import QuantumSpectralClustering, describe, stability
from qspec._stability import _best_jaccard

POINTS, TRUTH = make_blobs(300, centers=[(0, 0), (15, 0), (0, 15)], random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")


def fit(data, k=None, guidance=(), **options):
    model = QuantumSpectralClustering(k, device="qspec.spectral", random_state=0, **options)
    return model.fit(data, **dict(guidance))


def test_three_blobs_are_firm_and_seven_pieces_of_them_are_not():
    assert stability(fit(POINTS), POINTS, n_subsamples=8).tolist() == [1, 1, 1]
    pieces = stability(fit(POINTS, 7), POINTS, n_subsamples=8)
    assert pieces.shape == (7,)
    assert pieces.mean() < 0.75


def test_the_index_is_jaccards_with_the_most_similar_cluster():
    found = _best_jaccard(np.array([0, 0, 0, 2, 2, 2]), np.array([1, 1, 0, 0, 0, 0]))
    np.testing.assert_allclose(found, [2 / 3, 3 / 4])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (pd.DataFrame(POINTS).assign(kind=np.array(["a", "b", "c"])[TRUTH]), {}),
        (POINTS.tolist(), {"sample_size": 200}),
        (pairwise_distances(np.r_[POINTS, POINTS[:9]]), {"metric": "precomputed"}),
        (nx.ring_of_cliques(3, 20), {}),
        (np.kron(np.eye(3), np.ones((10, 8))), {"affinity": "bipartite"}),
        (np.kron(np.eye(3), np.ones((9, 9))), {"affinity": "precomputed", "threshold": 0.01}),
    ],
    ids=["frame", "sample", "distances", "graph", "two sides", "threshold"],
)
def test_every_kind_of_input(data, options):
    assert stability(fit(data, **options), data, n_subsamples=2).tolist() == [1, 1, 1]


def test_refits_keep_the_guidance():
    # Unguided, any two of the blobs could be the ones that are merged.
    known = np.where(np.arange(300) < 60, TRUTH % 2, -1)
    (a, b), (c, d) = np.flatnonzero(TRUTH == 1)[-2:], np.flatnonzero(TRUTH == 0)[-2:]
    guidance = {"known": known, "must_link": [(a, b), (c, d)], "cannot_link": [(a, c)]}
    model = fit(POINTS, 2, guidance, metric="l1")
    assert stability(model, POINTS, n_subsamples=6).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (POINTS[:9], {}, "fitted on 300"),
        (POINTS, {"share": 1}, "share must be"),
        (POINTS, {"n_subsamples": 0}, "n_subsamples must be"),
    ],
)
def test_bad_arguments_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        stability(fit(POINTS, 3), data, **options)


def test_the_description_the_frame_and_the_page_show_it():
    description = describe(fit(POINTS, 3), POINTS, stability=[0.97, 0.7, 0.4])
    for text in (str(description), description.to_html()):
        assert "stability 0.97 (firm)" in text
        assert "stability 0.40 (not to be trusted)" in text
    assert description.to_frame().stability.tolist() == [0.97, 0.7, 0.4]
    assert "stability" not in str(describe(fit(POINTS, 3), POINTS))
    with pytest.raises(ValueError, match="each of the 3 clusters"):
        describe(fit(POINTS, 3), POINTS, stability=[1, 1])


def test_the_command_measures_it(qspec):
    pd.DataFrame(POINTS[:150], columns=["x", "y"]).to_csv("blobs.csv", index=False)
    run = qspec("cluster blobs.csv --stability --device qspec.spectral -o out.csv --json -")
    assert json.loads(run.out)["result"]["cluster_stability"] == [1, 1, 1]
    assert " ".join(run.err.split()).count("stability 1.00 (firm)") == 3
