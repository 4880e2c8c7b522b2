"""Columns with few values: flags, counts and repeated answers."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

from qspec.graph import Dataset
from qspec.selection._columns import spreads_of
from tests.selection.test_selection import agreement, fit


@pytest.mark.parametrize("n_clusters", [3, None])
@pytest.mark.parametrize("chances", [[0.5], [0.04, 0.06, 0.03]], ids=["common", "rare"])
def test_unrelated_flags_do_not_slice_the_clusters(chances, n_clusters):
    points, truth = make_blobs(600, centers=[[20, 20], [34, 22], [26, 35]], random_state=0)
    flags = np.random.default_rng(0).random((600, len(chances))) < chances
    assert agreement(fit(np.c_[points, flags], n_clusters), truth) > 0.95


def test_a_rare_flag_weighs_no_more_than_a_common_one():
    rows = np.arange(200)
    table = np.c_[rows % 2, rows < 6, rows < 1, rows]
    spreads = spreads_of(Dataset.of_points(table, "euclidean"))
    assert spreads[:3] == pytest.approx([0.5] * 3)


def test_counts_do_not_give_a_cluster_for_each_value():
    rng, truth = np.random.default_rng(0), np.arange(900) % 2
    visits = 1 + rng.poisson(np.where(truth, 16, 0.8))
    paid = visits * np.where(truth, 50, 20) * rng.lognormal(0, 0.3, 900)
    years = np.where(truth, 0, 4) + rng.integers(2, size=900)
    assert agreement(fit(np.c_[years, visits, paid]), truth) > 0.95


def test_repeated_answers_give_the_camps_and_not_the_patterns():
    truth = np.arange(800) % 2
    slips = np.random.default_rng(0).random((800, 9)) < 0.1
    assert agreement(fit(slips ^ (truth[:, None] == np.arange(9) % 2)), truth) > 0.95


def test_a_frame_of_categories_gives_the_kernel_an_equal_say():
    rng, truth = np.random.default_rng(0), np.arange(300) % 3
    values = np.where(rng.random((300, 7)) < 0.7, truth[:, None], rng.integers(3, size=(300, 7)))
    model = fit(pd.DataFrame(np.array(["a", "b", "c"])[values]), 3)
    assert [member.affinity for member in model.members_] == ["shared", "kernel"]
    assert agreement(model, truth) > 0.85


def test_new_rows_are_compared_with_the_true_values_of_a_dithered_column():
    points, _ = make_blobs(400, centers=[[20, 20], [34, 22]], random_state=0)
    table = np.c_[points, np.arange(400) % 2]
    model = fit(table, 2)
    np.testing.assert_array_equal(model.fitted_.dataset.points, table)
