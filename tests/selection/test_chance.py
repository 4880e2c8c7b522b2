"""The three grades, and the test behind them."""

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import make_blobs

from qspec import ClusteringWarning
from qspec.selection import _chance
from tests.selection.test_selection import agreement, fit

pytestmark = pytest.mark.filterwarnings("error::qspec.ClusteringWarning")


def overlapping():
    """Return two blobs with hardly a dip between them."""
    return make_blobs(150, centers=[[0, 0, 0, 0], [3.2, 0, 0, 0]], random_state=0)


@pytest.fixture
def copies(monkeypatch):
    """The number of points in each copy that a test against chance makes."""
    sizes, trial = [], _chance._trial

    def counted(mixture, copy, partition):
        sizes.append(copy.dataset.n_points)
        return trial(mixture, copy, partition)

    monkeypatch.setattr(_chance, "_trial", counted)
    return sizes


def test_the_first_copies_settle_a_clear_case(copies):
    points, _ = make_blobs(600, 40, centers=12, cluster_std=7, random_state=0)
    evidence = fit(points, 12).evidence_
    assert (evidence.strength, evidence.beats_chance, len(copies)) == ("clear", True, 4)
    assert f"clear: better than chance (p = {evidence.p_value:.2g})" in str(evidence)


def test_separate_clusters_are_clear_without_copies(copies):
    evidence = fit(make_blobs(90, centers=30 * np.eye(3), random_state=0)[0]).evidence_
    assert (evidence.strength, evidence.p_value, copies) == ("clear", None, [])


def test_the_papers_form_makes_large_copies_only_of_shapes(copies):
    points, _ = make_blobs(1500, 4, centers=3 * np.eye(3, 4), random_state=0)
    assert fit(points, 3, affinity="nearest_neighbors").evidence_.beats_chance
    assert set(copies) == {1000}


@pytest.mark.parametrize("n_clusters", [None, 2])
def test_a_weak_partition_is_returned_with_a_warning(n_clusters):
    points, truth = overlapping()
    with pytest.warns(ClusteringWarning, match=r"these 2 clusters is weak.*p = 0\.\d"):
        model = fit(points, n_clusters)
    assert (model.evidence_.strength, model.evidence_.beats_chance) == ("weak", False)
    assert agreement(model, truth) > 0.5


def test_only_the_grade_none_gives_one_cluster():
    model = fit(np.random.default_rng(0).normal(size=(200, 10)))
    evidence = model.evidence_
    assert (model.n_clusters_, evidence.strength, evidence.beats_chance) == (1, "none", False)
    assert evidence.p_value > 0.2


def test_an_untested_fit_has_no_grade():
    evidence = fit(overlapping()[0], 1).evidence_
    assert (evidence.strength, evidence.p_value, evidence.beats_chance) == (None, None, None)


@pytest.mark.parametrize("seed", range(2))
def test_a_skewed_cloud_is_not_clear(seed, recwarn):
    # Below 0, no logarithm is taken.
    cloud = np.random.default_rng(seed).lognormal(size=(500, 8)) - 5
    assert fit(cloud).evidence_.strength != "clear"


@pytest.mark.parametrize(
    ("ours", "bars", "strength", "n_made"),
    [
        (0.3, _chance._CLOUDS, "clear", 4),
        (0.42, _chance._CLOUDS, "clear", 12),
        (0.42, _chance._SHAPES, "weak", 12),
        (0.46, _chance._NETWORKS, "none", 12),
        (0.46, _chance._CLOUDS, "weak", 12),
        (0.49, _chance._CLOUDS, "none", 12),
        (0.52, _chance._CLOUDS, "none", 4),
    ],
)
def test_the_p_value_is_students_for_one_case(ours, bars, strength, n_made):
    flaws = [0.48, 0.52] * 6
    left = iter(flaws)
    grade = _chance._compare([ours**3], lambda rng: [next(left) ** 3], bars)
    assert (grade.strength, len(flaws) - len(list(left))) == (strength, n_made)
    expected = stats.ttest_ind([ours], flaws[:n_made], alternative="less").pvalue
    assert grade.p_value == pytest.approx(expected)


def test_copies_that_agree_exactly_do_not_make_a_hair_clear():
    assert _chance._compare([0.499**3], lambda rng: [0.5**3], _chance._CLOUDS).strength == "none"
