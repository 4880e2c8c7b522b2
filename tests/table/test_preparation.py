"""Columns with few values: flags, counts and repeated answers."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris, make_blobs

from qspec._input import Intake, read_input
from qspec.table import spreads_of
from tests.selection.test_selection import agreement, fit


def prepared(table):
    return read_input(table, Intake("auto", "euclidean", "auto", is_normalized=True)).dataset


def done(table):
    return dict(prepared(table).columns.done)


@pytest.mark.parametrize("n_clusters", [3, None])
@pytest.mark.parametrize("chances", [[0.5], [0.04, 0.06, 0.03]], ids=["common", "rare"])
def test_unrelated_flags_do_not_slice_the_clusters(chances, n_clusters):
    points, truth = make_blobs(600, centers=[[20, 20], [34, 22], [26, 35]], random_state=0)
    flags = np.random.default_rng(0).random((600, len(chances))) < chances
    assert agreement(fit(np.c_[points, flags], n_clusters), truth) > 0.95


def test_a_rare_flag_weighs_no_more_than_a_common_one():
    rows = np.arange(200)
    table = np.c_[rows % 2, rows < 6, rows < 1, rows]
    spreads = spreads_of(table)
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


def sized_specimens(n_rows, seed):
    """Return six measures that all grow with size, of three kinds that differ only in build."""
    rng, truth = np.random.default_rng(seed), np.arange(n_rows) % 3
    builds = np.eye(3, 6)[truth] + rng.normal(scale=0.2, size=(n_rows, 6))
    return 30 + rng.normal(size=(n_rows, 1)) + builds, truth


@pytest.mark.parametrize("n_clusters", [3, None])
def test_what_many_columns_repeat_does_not_outweigh_what_tells_clusters_apart(n_clusters):
    table, truth = sized_specimens(300, seed=0)
    assert agreement(fit(table, n_clusters), truth) > 0.9


def test_the_three_kinds_of_iris_are_found():
    table, truth = load_iris(return_X_y=True)
    model = fit(table, 3)
    assert agreement(model, truth) > 0.8
    assert model.evidence_.beats_chance


def test_whitening_needs_a_row_for_each_entry_of_the_covariance():
    for n_rows, is_whitened in [(20, False), (21, True)]:
        assert ("whitened" in done(sized_specimens(n_rows, 0)[0])) == is_whitened


def test_whitening_does_not_blow_up_the_difference_of_two_equal_columns():
    table = sized_specimens(400, seed=0)[0]
    table[:, 1] = table[:, 0] + 1e-3 * (np.arange(400) % 2)
    dataset = prepared(table)
    assert np.mean(dataset.neighbors(10).indices % 2 == np.arange(400)[:, None] % 2) < 0.6


def test_whitening_makes_no_clusters_of_chance_clumps():
    table = np.random.default_rng(0).random(size=(100, 13))
    assert fit(table, max_clusters=10).n_clusters_ == 1


def test_a_far_outlier_does_not_set_its_columns_unit():
    table = np.random.default_rng(0).normal(size=(200, 3))
    table[0, 0] = 1e4
    spreads = spreads_of(table)
    assert spreads == pytest.approx([0.9] * 3, abs=0.15)
