"""Columns with few values: flags, counts and repeated answers."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris, make_blobs
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale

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


def test_few_rows_for_each_entry_of_the_covariance_whiten_little():
    def stretch(n_rows):
        return np.linalg.cond(prepared(sized_specimens(n_rows, 0)[0]).columns.scaling.axes)

    assert stretch(21) == pytest.approx(1)
    assert 1.1 < stretch(30) < stretch(400)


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


def spending(seed):
    """Return recency, frequency and money of three segments that lie orders of magnitude apart."""
    rng, truth = np.random.default_rng(seed), np.repeat(range(3), [60, 200, 240])
    typical = np.array([[10, 30, 8000], [40, 5, 500], [250, 1.5, 60]])
    return np.ceil(typical[truth] * rng.lognormal(0, [0.5, 0.5, 0.7], (500, 3))), truth


@pytest.mark.parametrize("columns", [slice(None), slice(1, 3)], ids=["three", "a pair"])
def test_long_tails_get_a_logarithm(columns):
    table, truth = spending(1)
    assert agreement(fit(table[:, columns], 3), truth) > 0.85
    assert len(done(table[:, columns])["logarithm of a long tail"]) >= 2


def test_the_logarithm_is_the_same_in_any_unit_and_bears_zeros_and_a_refund():
    table = spending(2)[0]
    table[:40, 2], table[40, 2] = 0, -50
    in_cents = table * [1, 1, 100]
    assert "feature 2" in done(table)["logarithm of a long tail"]
    np.testing.assert_allclose(prepared(in_cents).points, prepared(table).points, atol=1e-9)


def corners(seed):
    rng, truth = np.random.default_rng(seed), np.arange(400) % 4
    income, score = np.array([[25e3, 25e3, 9e4, 9e4], [20, 80, 20, 80]])[:, truth]
    columns = {"income": rng.normal(income, 6e3), "score": rng.normal(score, 6)}
    return pd.DataFrame(columns).assign(age=rng.normal(40, 10, 400)), truth


@pytest.mark.parametrize("wild", [9_999_999, -1e12, 1e300])
@pytest.mark.parametrize("has_text", [False, True])
def test_one_wild_cell_decides_nothing(wild, has_text):
    table, truth = corners(0)
    table.loc[399, "income"] = wild
    if has_text:
        table["channel"] = np.random.default_rng(1).choice(["web", "shop"], 400)
    assert agreement(fit(table, 4), truth[:399]) > 0.95
    assert done(table)["far values drawn in"] == ("income",)


def test_drawing_values_in_keeps_a_small_far_group_apart():
    table = np.random.default_rng(0).normal(50, 1, (1_000, 3))
    table[:12, 0] += 500
    assert agreement(fit(table, 2), np.arange(1_000) < 12) == 1


@pytest.mark.parametrize(("n_columns", "step"), [(12, 5), (30, 8), (60, 30)])
def test_the_one_column_that_parts_the_groups_is_not_lost_among_the_others(n_columns, step):
    truth = np.arange(300) % 3
    readings = np.random.default_rng(0).normal(20, 1, (300, n_columns))
    readings[:, 0] += step * truth
    assert agreement(fit(readings, 3), truth) > 0.85
    assert done(readings)["more weight, for parting groups"] == ("feature 0",)


def test_rare_counts_part_no_rows_that_look_alike():
    rng, viral = np.random.default_rng(3), np.arange(900) >= 750
    likes = np.round(np.where(viral, 900, 25) * rng.lognormal(0, 0.6, 900))
    rare = rng.poisson(np.where(viral, 1, 0.02)[:, None], (900, 3))
    posts = np.unique(np.c_[likes, rng.poisson(likes * np.where(viral, 0.5, 0.05)), rare], axis=0)
    labels = fit(posts, 3).labels_
    twins = NearestNeighbors(n_neighbors=1).fit(scale(posts)).kneighbors()[1][:, 0]
    assert np.mean(labels == labels[twins]) > 0.9


def test_the_order_of_the_rows_decides_nothing():
    rng = np.random.default_rng(0)
    table = np.c_[rng.normal(5, 1, (500, 2)), rng.poisson(0.1, 500), rng.integers(2, size=500)]
    order = rng.permutation(500)
    np.testing.assert_allclose(
        prepared(table[order]).points, prepared(table).points[order], atol=1e-9
    )


@pytest.mark.parametrize("n_rows", [1_000, 6_000])
def test_beside_a_rounded_measurement_the_finer_column_is_rounded_too(n_rows):
    rng, truth = np.random.default_rng(0), np.arange(n_rows) % 2
    table = np.c_[np.rint(rng.normal(5 + 8 * truth, 1.6)), rng.normal(0, 4, n_rows)]
    assert agreement(fit(table, 2), truth) > 0.9
    assert done(table) == {"rounded like the coarsest column": ("feature 1",)}


def test_categories_that_bear_each_other_out_keep_their_weight():
    rng, truth = np.random.default_rng(0), np.arange(600) % 2
    site, shift = np.array([["north", "south"], ["day", "night"]])[:, truth]
    table = pd.DataFrame({"site": site, "shift": shift, "v": rng.normal(size=600)})
    assert agreement(fit(table.assign(coin=rng.choice(["a", "b"], 600)), 2), truth) == 1
    assert done(table.drop(columns="shift"))["less weight, for having few values"] == ("site",)


def test_a_missing_value_does_not_change_the_scale():
    table = corners(0)[0]
    with_missing = table.assign(age=table["age"].mask(table.index == 3))
    assert done(with_missing) == {"median for missing values": ("age",), **done(table)}
