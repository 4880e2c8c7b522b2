"""Tables as analysts have them: money, categories, vectors, counts and correlations."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from qspec import QuantumSpectralClustering
from qspec._input import Intake, read_input
from tests.command import points_of
from tests.samples import customers, delimited, parquet, saved, table_files, two_blobs

FRAME, POINTS = customers(), two_blobs()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('a,b\n"$9,069",61%\n$35,1.5%\n', [[9069, 61], [35, 1.5]]),
        ('"$9,069",61%\n$35,1.5%\n', [[9069, 61], [35, 1.5]]),
        ('a,b\n"$9,069","1,500"\n$35,2\n', [[9069, 1500], [35, 2]]),
        ("a;b\n9.069 €;61,5 %\n35 €;2 %\n", [[9069, 61.5], [35, 2]]),
        ("a,b\n$92 B,1.2K\n$500 M,900\n", [[92e9, 1200], [5e8, 900]]),
        ("5K,10K\n21.5,44\n25,52.5\n", [[21.5, 44], [25, 52.5]]),
        ("1M,3M\n2%,5%\n1%,4%\n", [[2, 5], [1, 4]]),
        ("k,a\nx,$1.50\ny,$2\nTotal,$3.50\n", [[1.5], [2]]),
    ],
)
def test_money_percent_and_suffixes_are_numbers(read, text, expected):
    assert read(text).data.tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n9.069 €;1\n1.035 €;2\n", "Row 2.*--decimal"),
        ("a,b\n$5,1\n£6,2\n", "Row 3.*is in £"),
        ("a,b\n5%,1\n0.06,2\n", "Row 3.*may be a fraction"),
        ("house,b\n12,1\n12B,2\n14,3\n", "Row 3.*may be a code"),
    ],
)
def test_amounts_that_read_two_ways_are_refused(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_text_is_carried_with_the_flag_that_uses_it(read, capsys):
    content = FRAME.rename_axis("id").to_csv()
    assert read(content).columns == ("spend", "visits")
    (note,) = (line for line in capsys.readouterr().err.splitlines() if "Text is not" in line)
    assert read(content, columns=note.split()[-1]).columns == tuple(FRAME)


@pytest.mark.parametrize("index", [False, True])
def test_a_table_without_numbers_is_clustered_by_its_text(read, index):
    answers = np.random.default_rng(0).choice(["yes", "no", "?"], (30, 3))
    frame = pd.DataFrame(answers, columns=["q1", "q2", "class"])
    dataset = read(frame.to_csv(index=index))
    assert (dataset.columns, dataset.data.shape) == (("q1", "q2"), (30, 6))
    assert read(frame.to_csv(index=False, header=False)).data.shape == (30, 9)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (list(FRAME), {}),
        (["plan", "invoiced"], {}),
        (["spend"], {}),
        (["visits", "paid"], {"missing": "fill"}),
        (["spend", "paid"], {"missing": "fill"}),
    ],
)
@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_a_file_is_encoded_as_its_frame(read, write, columns, options):
    frame = FRAME.assign(paid=[1, 0, None] * 20)
    contents = read(write(frame), columns=",".join(columns), **options)
    intake = Intake("auto", "euclidean", "auto", is_normalized=True)
    of_file = read_input(contents.fit_input, intake).dataset
    of_frame = read_input(frame[columns], intake).dataset
    np.testing.assert_allclose(of_file.points, of_frame.points, atol=1e-12)
    assert of_file.columns.schema.entry_names == of_frame.columns.schema.entry_names


def test_the_command_labels_as_the_frame_is_and_keeps_the_cells(qspec, save):
    path = save(FRAME.to_csv(index=False))
    result = qspec(f"cluster {path} --columns 1-5 -k 3 --plot p.png --json run.json")
    rows = list(csv.DictReader(io.StringIO(result.out)))
    labels = QuantumSpectralClustering(3, random_state=0).fit_predict(FRAME)
    assert [int(row["cluster"]) for row in rows] == labels.tolist()
    assert [row["spend"] for row in rows] == list(FRAME["spend"])
    assert "spend ($), visits, plan (4 categories), invoiced (flag), joined (date)" in result.err


def test_gaps_beside_text_follow_the_flag(read):
    content = FRAME.to_csv(index=False)
    complete = read(content, columns="1-5", missing="skip").complete
    assert complete.tolist() == FRAME.notna().all(axis=1).tolist()
    with pytest.raises(ValueError, match="Row 9, column 'visits': the value is missing"):
        read(content, columns="visits,invoiced", missing="error")


def with_vectors(spell):
    return delimited([["length", "v"], *([997 * i, spell(v)] for i, v in enumerate(POINTS))])


VECTORS = {
    "parquet": parquet({"length": 997 * np.arange(24), "v": POINTS.tolist()}),
    "json lines": "".join(
        json.dumps({"length": 997 * i, "meta": {"tags": ["a"] * i}, "v": v}) + "\n"
        for i, v in enumerate(POINTS.tolist())
    ),
    "a list": with_vectors(lambda v: str(v.tolist())),
    "numpy's print": with_vectors(str),
    "numpy's repr": with_vectors(repr),
    "numpy's scalars": with_vectors(lambda v: str(list(v))),
    "postgresql": with_vectors(lambda v: f"{{{v[0]},{v[1]}}}"),
}


@pytest.mark.parametrize("columns", [None, "v"])
@pytest.mark.parametrize("form", VECTORS)
def test_a_vector_is_clustered_alone_and_unscaled(read, form, columns):
    dataset = read(VECTORS[form], columns=columns)
    np.testing.assert_array_equal(points_of(dataset), POINTS)
    assert dataset.carried[0].startswith("length")


def test_vectors_without_other_numbers(read):
    bare = "".join(f"{point}\n" for point in POINTS.tolist())
    named = delimited([["text", "v"], *([f"t{i}", v] for i, v in enumerate(POINTS.tolist()))])
    for content in (bare, named):
        np.testing.assert_array_equal(read(content).data, POINTS)
    assert read(named).table.names == ["text", "v"]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("[1, 2, 3]", "3 entries where most have 2"),
        ("[1 ... 2]", "shortened"),
        ("[1, x]", "no list"),
    ],
)
def test_a_broken_vector_is_named(read, cell, words):
    with pytest.raises(ValueError, match=f"Row 26, column 'v'.*{words}"):
        read(VECTORS["a list"] + delimited([[5, cell]]))


COUNTS = table_files(np.abs(POINTS))


@pytest.mark.parametrize("form", COUNTS)
def test_log_and_transpose_hold_for_every_format(read, form):
    dataset = read(COUNTS[form], log=True, transpose=True)
    np.testing.assert_allclose(
        sparse.csr_array(points_of(dataset)).toarray(), np.log1p(np.abs(POINTS)).T
    )
    assert list(dataset.table.columns[0]) in (["u", "v"], ["x1", "x2"])


def test_transposing_drops_a_row_with_a_gap_and_no_column(read):
    dataset = read("gene,s1,s2\na,1,2\nb,NA,4\nc,5,7\n", transpose=True)
    assert (dataset.columns, dataset.data.tolist()) == (("a", "c"), [[1, 5], [2, 7]])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("u,v\n1,2\n3,-4\n", {"log": True}, "'v' has values of -1 or less"),
        ("source,target\na,b\n", {"edges": True, "transpose": True}, "a graph has none"),
        (FRAME.to_csv(), {"columns": "plan", "transpose": True}, "'plan' holds text"),
    ],
    ids=["log", "graph", "text"],
)
def test_log_and_transpose_are_refused_where_they_mean_nothing(read, content, options, words):
    with pytest.raises(ValueError, match=words):
        points_of(read(content, **options))


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_correlations_keep_their_names_and_signs(read, write):
    matrix = pd.DataFrame(np.c_[POINTS, -POINTS], columns=list("abcd")).corr()
    dataset = read(write(matrix), affinity="correlation")
    assert list(dataset.table.columns[0]) == list("abcd")
    np.testing.assert_array_equal(dataset.data, matrix)
    with pytest.raises(ValueError, match="--affinity correlation"):
        read(write(matrix), affinity="precomputed")


@pytest.mark.parametrize("writer", [np.save, np.savetxt])
def test_a_condensed_matrix_has_a_row_for_each_point(read, writer):
    dataset = read(saved(writer, pdist(POINTS)), metric="precomputed")
    np.testing.assert_array_equal(dataset.data, squareform(pdist(POINTS)))
    assert dataset.n_rows == len(POINTS)


@pytest.mark.parametrize(
    ("cell", "is_vector"),
    [
        ("{0} 1.5 2.5", True),
        ("({0}, 1, 2)", True),
        ("({0}, 1.5)", False),
        ("555 12{0:.0f} 45", False),
    ],
)
def test_a_vector_needs_no_brackets_but_a_place_or_a_telephone_is_none(read, cell, is_vector):
    rows = [["u", "v"], *([u, cell.format(abs(v))] for u, v in POINTS.tolist())]
    assert read(delimited(rows), delimiter=",").schema.has_vectors == is_vector
