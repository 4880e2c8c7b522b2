import re

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import ks_2samp

from qspec.report import Features, Quantity
from qspec.report._marks import find_marks

LABELS = np.arange(300) % 3


def marks_of(numbers, labels=LABELS, sizes=None, **categories):
    quantities = [Quantity(f"x{column}") for column in range(numbers.shape[1])]
    sizes = np.bincount(labels) if sizes is None else np.array(sizes)
    return [
        own.marks for own in find_marks(Features(numbers, quantities, categories), labels, sizes)
    ]


@pytest.mark.parametrize("n_columns", [10, 1_000])
@pytest.mark.parametrize("seed", range(10))
def test_planted_columns_are_named_and_no_noise_column(seed, n_columns):
    rng = np.random.default_rng(seed)
    numbers = rng.standard_t(5, (300, n_columns))
    numbers[:, 4:7] += 4 * np.eye(3)[LABELS]
    numbers *= 10.0 ** rng.integers(-3, 6, n_columns)
    noise = {f"c{size}": list(map(str, rng.integers(size, size=300))) for size in (2, 10, 90)}
    for cluster, marks in enumerate(marks_of(numbers, **noise)):
        assert marks[0].column == f"x{4 + cluster}"
        assert marks[0].inside().startswith("high")
        assert {mark.column for mark in marks} <= {"x4", "x5", "x6"}


def test_a_strength_is_kuipers_statistic_times_the_share_that_is_known():
    rng = np.random.default_rng(0)
    values = np.round(rng.normal(3 * LABELS))
    values[::7] = np.nan
    known = np.isfinite(values)
    for cluster, (mark,) in enumerate(marks_of(values[:, None])):
        own, rest = values[known & (cluster == LABELS)], values[known & (cluster != LABELS)]
        sides = (ks_2samp(own, rest, side, "asymp").statistic for side in ("less", "greater"))
        assert mark.strength == pytest.approx(sum(sides) * len(own) / 100)


def test_a_cluster_between_two_others_gets_a_range():
    values = 10.0 * LABELS + np.arange(300) % 2
    assert [str(mark) for (mark,) in marks_of(values[:, None])] == [
        "x0 low at 0 (rest 10 to 20)",
        "x0 from 10 to 11 in 100% (rest 0%)",
        "x0 high at 20 (rest 0 to 10)",
    ]


def test_a_cluster_on_both_sides_of_the_rest_is_not_given_the_range_of_all():
    values = np.where(LABELS == 0, np.arange(300) % 2 * 20.0, 9 + np.arange(300) % 5 / 2)
    assert str(marks_of(values[:, None])[0][0]) == "x0 at most 0 or above 11 in 100% (rest 0%)"


@pytest.mark.parametrize("seed", range(10))
def test_the_shares_in_a_mark_always_differ(seed):
    rng = np.random.default_rng(seed)
    answers = np.column_stack(
        [
            np.choose(LABELS, [rng.choice(5, 300, p=own) for own in rng.dirichlet([0.5] * 5, 3)])
            for _ in range(4)
        ]
    )
    said = [str(mark) for marks in marks_of(answers + 1.0) for mark in marks]
    shares = np.array(re.findall(r"in (\d+)% \([^%]*?(\d+)%", " ".join(said)), dtype=int)
    assert (shares[:, 0] - shares[:, 1]).min() >= 14


def test_a_mark_says_how_many_values_are_known_and_being_missing_is_one():
    income = 1_000.0 * LABELS + np.arange(300)
    income[np.flatnonzero(LABELS == 1)[40:]] = np.nan
    assert list(map(str, marks_of(income[:, None])[1])) == [
        "x0 is missing in 60% (rest 0%)",
        "x0 from 1007 to 1112 in 90% (rest 0%, known for 40 of 100)",
    ]
    sampled = marks_of(income[:, None], sizes=[900] * 3)[1][1]
    assert sampled.known == "known for 40 of 100 sampled"


def test_being_missing_is_found_among_many_columns():
    numbers = np.random.default_rng(0).normal(size=(300, 2_000))
    numbers[LABELS == 2, 1_234] = np.nan
    assert str(marks_of(numbers)[2][0]) == "x1234 is missing in 100% (rest 0%)"


def test_segments_that_share_their_strongest_marks_are_told_from_each_other():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2, 3, 4, 5], [40] * 3 + [400] * 3)
    numbers = rng.normal(9 * (labels < 3), size=(4, len(labels))).T
    plan = np.array(["a", "b", "c"])[labels % 3].tolist()
    for cluster, marks in enumerate(marks_of(numbers, labels, plan=plan)[:3]):
        *shared, own = (mark for mark in marks if not mark.is_minor)
        assert all(mark.inside().startswith("high") for mark in shared)
        assert str(own).startswith(f"plan is {'abc'[cluster]} in 100% (cluster ")
        assert own.rival in {0, 1, 2} - {cluster}


def test_clusters_that_no_column_tells_apart_are_said_to_be_so():
    values = np.random.default_rng(0).normal(9 * (LABELS == 0))[:, None]
    found = find_marks(Features(values, [Quantity("x")]), LABELS, np.bincount(LABELS))
    assert [own.twin for own in found] == [None, 2, 1]


def test_what_one_column_implies_of_another_is_not_repeated():
    rng = np.random.default_rng(0)
    age, other = rng.normal(40 + 20 * (LABELS == 0), 3, (2, 300))
    online = np.where(LABELS == 0, "no", "yes").tolist()
    backup = np.where(LABELS == 0, "offline", rng.choice(["yes", "no"], 300)).tolist()
    decade = (age // 10).astype(str).tolist()
    numbers = np.column_stack([age, 2025 - age, other])
    marks = marks_of(numbers, online=online, backup=backup, decade=decade)[0]
    assert {mark.column: {own.column for own in mark.implied} for mark in marks} == {
        "x0": {"x1", "decade"},
        "x2": set(),
        "online": {"backup"},
    }


def test_categories_give_the_values_that_stand_out():
    colours = np.array(["red", "blue", "green", "red", "grey", "green"] * 50).tolist()
    marks = marks_of(np.empty((300, 0)), colour=colours)
    assert str(marks[0][0]) == "colour is red in 100% (rest 0%)"
    assert str(marks[1][0]) == "colour is blue or grey in 100% (rest 0%)"


def test_words_are_found_in_a_wide_sparse_matrix():
    counts = sparse.random_array((300, 5_000), density=0.01, rng=0).tolil()
    counts[np.flatnonzero(LABELS == 1)[:45], 4_321] = 0.5
    first, second, _ = marks_of(counts.tocsr())
    assert [mark.column for mark in second] == ["x4321"]
    assert second[0].inside().startswith("above 0 in 4")
    assert {mark.column for mark in first} <= {"x4321"}


def test_the_rest_is_weighted_by_the_clusters_true_sizes():
    kinds = np.array(["a", "a", "b"])[LABELS].tolist()
    (mark,) = marks_of(np.empty((300, 0)), sizes=[100, 100, 900], kind=kinds)[0]
    assert str(mark) == "kind is a in 100% (rest 10%)"


def test_a_lone_row_is_marked_only_by_a_column_that_parts_it_from_all():
    numbers = np.random.default_rng(0).normal(size=(50, 3))
    numbers[0] = 0, 99, 0
    assert [mark.column for mark in marks_of(numbers, np.arange(50).clip(0, 1))[0]] == ["x1"]


@pytest.mark.parametrize(
    ("quantity", "value", "resolution", "text"),
    [
        (Quantity("", "$"), -12345.6, 1000, "-$12,346"),
        (Quantity("", "%"), 61.04, 50, "61%"),
        (Quantity("", "s"), 0.5, None, "0.5 s"),
        (Quantity(""), 2009, 1, "2009"),
        (Quantity(""), 48.85661, 0.002, "48.857"),
        (Quantity(""), 1e300, 1e299, "1e+300"),
        (Quantity(""), np.nan, None, "missing"),
        (Quantity("", is_date=True), 86_400 + 60, 1e6, "1970-01-02"),
        (Quantity("", is_date=True), 86_400 + 60, 30, "1970-01-02 00:01:00"),
    ],
)
def test_values_keep_their_units_and_the_digits_that_matter(quantity, value, resolution, text):
    assert quantity.spell(value, resolution) == text
