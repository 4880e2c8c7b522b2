"""New rows, and telling them from the fitted ones."""

import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

from qspec import ClusteringWarning, describe, load, save
from tests.report.fits import fit

CENTERS = [(0, 0, 0), (0, 9, 0), (9, 0, 0)]


def month(seed, sizes=(30, 30, 30)):
    points = make_blobs(list(sizes), centers=CENTERS, shuffle=False, random_state=seed)[0]
    return pd.DataFrame(points, columns=list("abc"))


@pytest.fixture(scope="module")
def model():
    return fit(month(0), 3)


@pytest.mark.parametrize("sizes", [(10, 20, 40), (10, 20, 60), (30, 30, 30), (0, 25, 0), (0, 0, 1)])
def test_new_rows_are_labelled_by_predict_however_many_they_are(model, sizes):
    rows = month(1, sizes).assign(churn=True)
    description = describe(model, rows)
    found = description.to_frame()
    assert found["size"].tolist() == list(sizes)
    medians = rows["b"].groupby(model.predict(rows)).median().reindex(range(3))
    np.testing.assert_allclose(found["b"], medians)
    assert re.search(rf"new: {len(rows)} rows? labelled by predict", str(description))
    assert f"in {len(rows)} new row" in description.to_html()


@pytest.mark.parametrize("on_dask", [False, True])
def test_new_rows_have_their_own_marks_examples_and_doubtful_rows(model, on_dask):
    rows = month(1, (40, 0, 40))
    rows.loc[3, "c"] = 50
    data = pytest.importorskip("dask.dataframe").from_pandas(rows, 3) if on_dask else rows
    description = describe(model, data)
    *_, empty, _, (_, marks), (_, typical) = description.lines()
    assert empty == ("cluster 1", "0 rows (0%)")
    assert marks.startswith("40 rows (50%); a high at")
    assert min(map(int, re.findall(r"\d+", typical))) >= 40
    worst = re.search(r'id="doubtful".*?</tr>(.*?)</tr>', description.to_html(), re.S)[1]
    assert re.search("row 3<.*far from the others", worst, re.S)


@pytest.mark.parametrize("change", [lambda rows: rows, lambda rows: 5 - 100 * rows, np.exp])
def test_the_fitted_rows_in_other_units_are_not_taken_for_new(model, change):
    description = describe(model, change(month(0)))
    assert "new:" not in str(description)
    assert description.to_frame()["size"].tolist() == [30, 30, 30]


def test_nameless_rows_of_the_fitted_shape_are_not_guessed_at_in_silence():
    model, rows = fit(month(0).to_numpy(), 3), month(1, (10, 20, 60)).to_numpy()
    with pytest.warns(ClusteringWarning, match="Pass new=True"):
        describe(model, rows)
    assert describe(model, rows, new=True).to_frame()["size"].tolist() == [10, 20, 60]
    assert describe(model, rows, new=False).to_frame()["size"].tolist() == [30, 30, 30]


def test_a_graph_with_new_nodes_is_described_as_it_is_now():
    graph = nx.barbell_graph(5, 0)
    model = fit(graph)
    graph.add_edges_from(("hub", node, {"weight": 9}) for node in range(5, 10))
    description = describe(model, graph)
    (_, size), (_, leaders) = description.lines()[2:]
    assert (size[:7], leaders[:3]) == ("6 nodes", "hub")
    assert "in 11 new nodes" in description.to_html()


def test_a_saved_model_describes_new_rows_as_its_estimator_does(model, tmp_path):
    save(model, tmp_path / "model.qspec")
    loaded, rows = load(tmp_path / "model.qspec"), month(1, (10, 20, 40)).assign(churn=True)
    description, expected = describe(loaded, rows), describe(model, rows)
    assert description.lines() == expected.lines()
    pd.testing.assert_frame_equal(description.to_frame(), expected.to_frame())
    assert "The circuit that ran" not in description.to_html()
    with pytest.raises(ValueError, match="A saved model has no fitted table"):
        describe(loaded)

    club = nx.karate_club_graph()
    save(network := fit(club), tmp_path / "club.qspec")
    assert describe(load(tmp_path / "club.qspec"), club).lines() == describe(network).lines()


@pytest.mark.parametrize("sample_size", [None, 60])
def test_a_guided_fit_is_described_by_its_classes_and_in_the_users_columns(sample_size):
    noise = np.random.default_rng(0).normal(size=(90, 3))
    rows = month(0).join(pd.DataFrame(noise, columns=list("xyz")))
    rows.loc[50, "c"] = 12
    known = {row: "pqr"[row // 30] for row in range(0, 90, 6)}
    model = fit(month(0), 3).set_params(sample_size=sample_size).fit(rows, known=known)
    for table in (rows, rows[20:]):
        description = describe(model, table)
        assert description.to_frame()["name"].tolist() == list("pqr")
        assert "cluster 1 (q): 30 rows" in str(description)
        assert ("new:" in str(description)) == (table is not rows)
        assert "Cluster 2: <bdi>r</bdi>" in description.to_html()


def test_what_new_rows_cannot_have_is_refused(model):
    with pytest.raises(ValueError, match="columns are missing: 'c'"):
        describe(model, month(1, (5, 5, 5))[["a", "b"]])
    other = fit(month(0), 3)
    other.evidence_ = replace(other.evidence_, partitions={2: other.labels_.clip(0, 1)})
    with pytest.raises(ValueError, match=r"For new rows.*only with 3"):
        describe(other, month(1), n_clusters=2)
    weights = nx.to_numpy_array(nx.barbell_graph(5, 0))
    with pytest.raises(ValueError, match="label it with predict"):
        describe(fit(weights, affinity="precomputed"), weights[:3], new=True)
