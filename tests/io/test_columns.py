"""Gaps in the features, and columns that are no features."""

import re

import numpy as np
import pytest
from scipy import sparse

from tests.command import points_of
from tests.samples import delimited, saved, table_files, two_blobs

POINTS = two_blobs()
N = len(POINTS)


def with_column(name, values, position):
    """Return POINTS with one more column. Without a name, the table has no header."""
    rows = [["u", "v"], *POINTS.tolist()]
    for row, value in zip(rows, [name, *values], strict=True):
        row.insert(position, value)
    return delimited(rows if name else rows[1:])


@pytest.mark.parametrize("gap", ["", "?", "NA", "n/a", "NaN", "null", "#N/A", ".", "-", r"\N"])
@pytest.mark.parametrize("row", [0, 5, N - 1])
@pytest.mark.parametrize(("name", "delimiter"), [("w", ","), ("", ","), ("w", "\t"), ("", "\t")])
def test_a_row_with_a_gap_is_kept_but_not_clustered(read, capsys, gap, row, name, delimiter):
    values = [gap if other == row else 0.5 for other in range(N)]
    dataset = read(with_column(name, values, 1).replace(b",", delimiter.encode()))
    np.testing.assert_array_equal(dataset.data[:, [0, 2]], np.delete(POINTS, row, axis=0))
    assert dataset.spread(np.zeros(N - 1, int)).tolist() == [-(other == row) for other in range(N)]
    assert dataset.table.columns[1][row] == gap
    assert "note: 1 of 24 rows has a missing value" in capsys.readouterr().err


GAPPY = POINTS.copy()
GAPPY[[3, 10], [0, 1]] = np.nan
GAPPY_FILES = table_files(GAPPY)


@pytest.mark.parametrize("form", GAPPY_FILES)
def test_gaps_are_dealt_with_alike_in_every_format(read, form):
    def features(**options):
        dataset = read(GAPPY_FILES[form], **options)
        return sparse.csr_array(points_of(dataset, options.get("metric", "euclidean"))).toarray()

    np.testing.assert_array_equal(features(), np.delete(POINTS, [3, 10], axis=0))
    filled = np.where(np.isnan(GAPPY), np.nanmedian(GAPPY, axis=0), GAPPY)
    np.testing.assert_allclose(features(missing="fill"), filled)
    np.testing.assert_array_equal(features(metric="nan_euclidean"), GAPPY)
    with pytest.raises(ValueError, match=r"is missing|NaN at row 3, column 0"):
        features(missing="error")


def test_gaps_beside_decimal_commas_and_a_total(read):
    dataset = read("k;u;v\na;1,5;1\nb;NA;2\nc;2,5;3\nd;3;\nTotal;7;6\n")
    assert dataset.data.tolist() == [[1.5, 1], [2.5, 3]]
    assert list(dataset.table.columns[1]) == ["1.5", "NA", "2.5", "3"]


def test_a_gap_outside_the_features_costs_no_row(read):
    assert read(with_column("sex", ["f", "NA", ""] * 8, 2)).complete is None
    assert read(with_column("label", ["1", "NA", "2"] * 8, 2)).complete is None
    assert read(with_column("w", ["?"] * N, 2)).carried == ("w (empty)",)


def test_losing_most_rows_names_the_column_to_blame(read, capsys):
    assert len(read(with_column("depth", ["?", "?", 0.5] * 8, 2)).data) == 8
    assert re.search(r"warning: Most rows .* 'depth' \(16\).*--columns", capsys.readouterr().err)
    with pytest.raises(ValueError, match=r"too few.*'depth' \(23\)"):
        read(with_column("depth", [0.5] + ["?"] * 23, 2))


def test_infinity_is_no_gap(read):
    with pytest.raises(ValueError, match="infinity at row 1, column 1"):
        read(saved(np.save, np.array([[np.nan, 1], [2, np.inf], [3, 4]])))


SHUFFLED = np.random.default_rng(0).permutation(N)
IDS = {
    "from 101": ("sample", range(101, 101 + N), 0),
    "any name": ("fish", range(5001, 5001 + N), 0),
    "no name": ("", range(101, 101 + N), 0),
    "last": ("seq", range(101, 101 + N), 2),
    "counting down": ("fish", range(900, 900 - N, -1), 0),
    "shuffled": ("fish", 300 + SHUFFLED, 0),
    "with rows deleted": ("fish", np.delete(np.arange(101, 104 + N), [4, 9, 15]), 0),
    "named, in any order": ("Patient No.", 7 * SHUFFLED + 1000, 1),
    "with a gap": ("fish", ["", *range(102, 101 + N)], 0),
}


@pytest.mark.parametrize("case", IDS)
def test_what_is_plainly_an_id_is_carried(read, case):
    dataset = read(with_column(*IDS[case]))
    np.testing.assert_array_equal(dataset.data, POINTS)
    assert dataset.carried[0].endswith("(id)")


def test_no_column_of_a_matrix_of_distances_is_an_id(read):
    distances = np.abs(np.arange(8) - np.arange(8)[:, None])
    dataset = read(delimited(distances.tolist()), metric="precomputed", header=False)
    np.testing.assert_array_equal(dataset.data, distances)


SUSPECTS = {
    "last": ("", [1, 2] * 12, 2, "class labels"),
    "first": ("", [0, 1, 2] * 8, 0, "class labels"),
    "signs": ("", [-1.0, 1.0] * 12, 2, "class labels"),
    "codes with holes": ("Type", [1, 2, 3, 5, 6, 7] * 4, 2, "class labels"),
    "named": ("wineVariety", [1, 2] * 12, 1, "class labels"),
    "sorted by it": ("batch", [4] * 12 + [9] * 12, 1, "class labels"),
    "rising": ("ticket", range(100, 100 + 7 * N, 7), 0, "an id"),
    "record numbers": ("", 842_302 + 977 * SHUFFLED, 0, "an id"),
}


@pytest.mark.parametrize("case", SUSPECTS)
def test_a_suspect_is_named_with_a_flag_that_leaves_it_out(read, capsys, case):
    name, values, position, role = SUSPECTS[case]
    content = with_column(name, values, position)
    assert read(content).data.shape == (N, 3)
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"'{name or f'x{position + 1}'}' looks like {role}" in warning
    np.testing.assert_array_equal(read(content, columns=warning.split()[-1]).data, POINTS)
    assert capsys.readouterr().err == ""


def test_class_labels_in_an_array_are_suspects_too(read, capsys):
    read(saved(np.save, np.c_[POINTS, np.arange(N) % 2]))
    assert "'x3' looks like class labels" in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        with_column("age", 20 + 2 * SHUFFLED, 0),
        with_column("age", 20 + SHUFFLED, 2),
        with_column("rooms", [2, 3, 4] * 8, 1),
        with_column("year", [2007, 2008, 2009] * 8, 2),
        delimited(np.random.default_rng(0).integers(1, 6, (60, 5)).tolist()),
    ],
    ids=["first", "last", "count", "year", "survey"],
)
def test_whole_measurements_pass_without_remark(read, capsys, content):
    assert read(content).carried == ()
    assert capsys.readouterr().err == ""


def test_a_postcode_is_a_category_in_a_file_too(read):
    content = "postcode,spend\n" + "02134,1.5\n94110,2.5\n" * 3
    assert read(content).carried == ("postcode (text)",)
    assert read(content, columns="1-2").schema.features[0].categories == ("02134", "94110")
