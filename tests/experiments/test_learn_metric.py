import numpy as np
import pytest
from sklearn.datasets import make_blobs

import learn_metric


def test_guidance_finds_the_column_that_holds_the_classes(tmp_path):
    points, truth = make_blobs(160, centers=[(-1.5,), (1.5,)], cluster_std=0.3, random_state=0)
    noise = np.random.default_rng(0).normal(scale=4, size=(len(points), 5))
    (tmp_path / "points").mkdir()
    np.savez(tmp_path / "points" / "noisy.npz", X=np.hstack([points, noise]), labels=truth)
    peers = list(learn_metric.PEERS[:3])
    row = learn_metric.measure(
        "points/noisy", "10 a class", 0, str(tmp_path), 200, peers, "qspec.spectral"
    )
    assert max(row["unguided"], row["seeded k-means"]) < 0.5 < 0.9 < row["qspec"]
    assert row["logistic regression"] > 0.7


@pytest.mark.parametrize(
    ("setting", "n_known", "n_classes", "n_wrong"),
    [
        ("3 a class", 12, 4, 0),
        ("5 in half the classes", 10, 2, 0),
        ("10 a class, a tenth wrong", 40, 4, 4),
    ],
)
def test_the_draws_are_as_named(setting, n_known, n_classes, n_wrong):
    truth = np.arange(200) % 4
    known = learn_metric.draw_known(truth, setting, np.random.default_rng(0))
    seen = known >= 0
    agreeing = sum(np.bincount(known[seen & (truth == c)], minlength=1).max() for c in range(4))
    assert (seen.sum(), known.max() + 1, seen.sum() - agreeing) == (n_known, n_classes, n_wrong)
