import numpy as np
from sklearn.datasets import make_blobs

import learn_metric


def test_training_finds_the_columns_that_hold_the_classes(tmp_path):
    points, truth = make_blobs(64, centers=[(-1.5,), (1.5,)], cluster_std=0.3, random_state=0)
    noise = np.random.default_rng(0).normal(scale=2.5, size=(len(points), 3))
    (tmp_path / "points").mkdir()
    np.savez(tmp_path / "points" / "noisy.npz", X=np.hstack([points, noise]), labels=truth)
    row = learn_metric.measure("noisy", 0, tmp_path, 0.3, updates=30, device="qspec.spectral")
    assert row["history"][-1] > 2 * row["history"][0] > 0
    assert row["prepared"] < 0.5 < 0.9 < row["circuit"]
