import re
from dataclasses import replace
from types import SimpleNamespace

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer

from qspec import ClassicalSpectralClustering, QuantumSpectralClustering, describe
from qspec.report import _profiles
from tests.report.fits import fit

POINTS, TRUTH = make_blobs(60, centers=[(0, 0, 0), (0, 9, 0)], shuffle=False, random_state=0)
TEXTS = [f"{('cats', 'dogs')[topic]} and\nmore, part {row}" for row, topic in enumerate(TRUTH)]


def lines(*arguments, **options):
    return [": ".join(line) for line in describe(*arguments, **options).lines()]


@pytest.fixture(scope="module")
def model():
    return fit(POINTS)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("sampled", [5_000, 50])
def test_a_table_is_described_in_its_own_names_and_units(
    shop_model, shops, library, sampled, monkeypatch
):
    monkeypatch.setattr(_profiles, "_SAMPLED_ROWS", sampled)
    monkeypatch.setattr(_profiles, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(_profiles, "_FEWEST_PER_CLUSTER", 20)
    first, second, third = lines(shop_model, library(shops))[::2]
    assert re.match(
        r"cluster 0: 40 rows \(33%\); sales high at \$(5[89]|6[01]),\d{3} \(rest \$1", first
    )
    assert re.match(r"cluster 1: 40 rows \(33%\); opened late at 2021-0\d \(rest 2001-", second)
    assert "site is mall in 100% (rest 0%)" in third
    assert "staff high at 2" in third
    assert not re.search("noise|luck", first + second + third)


def test_typical_rows_are_central_members(model):
    for cluster, line in enumerate(lines(model, POINTS)[1::2]):
        rows = list(map(int, re.findall(r"row (\d+)", line)))
        distances = np.linalg.norm(POINTS - POINTS[cluster == TRUTH].mean(axis=0), axis=1)
        assert len(rows) == 3
        assert distances[rows].max() < np.median(distances[cluster == TRUTH])


@pytest.mark.parametrize(
    ("form", "name"),
    [
        (np.array, "feature 1"),
        (np.ndarray.tolist, "feature 1"),
        (sparse.coo_matrix, "feature 1"),
        (pd.DataFrame, "1"),
        (lambda points: pd.DataFrame(1000 * points, columns=list("abc")), "b"),
        (lambda points: pd.DataFrame(points, columns=list("aba")), "b"),
        (lambda points: points[:, 1], "feature 0"),
    ],
)
@pytest.mark.filterwarnings("error::qspec.ClusteringWarning")
def test_any_table_of_the_same_rows_can_describe_them(model, form, name):
    assert re.fullmatch(
        rf"cluster 1: 30 rows \(50%\); {name} high at [^;]*", lines(model, form(POINTS))[2]
    )


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.Series,
        pl.Series,
        lambda texts: pd.DataFrame({"text": texts}),
        lambda texts: pd.Series(texts, np.arange(60)[::-1] * 3),
        lambda texts: pd.Series([None, *texts[1:]], map("T{}".format, range(60))),
    ],
)
def test_embeddings_are_described_by_their_texts(model, form):
    _, cats, size, dogs = lines(model, form(TEXTS))
    assert (cats.count('"cats and more'), dogs.count('"dogs and more')) == (3, 3)
    assert size == "cluster 1: 30 rows (50%); terms: dogs"


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
def test_a_vectors_entries_are_no_marks_and_an_index_names_the_rows():
    frame = pd.DataFrame({"id": range(60), "text": TEXTS, "vector": list(POINTS)})
    model = fit(frame)
    size, typical, *_ = lines(model, frame)
    assert (size, typical.count('"cats')) == ("cluster 0: 30 rows (50%); terms: cats", 3)
    assert lines(model, frame.set_index(frame["id"].map("doc{}".format)))[1].count("doc") == 3


@pytest.mark.parametrize("form", [nx.Graph, igraph.Graph.from_networkx, nx.to_numpy_array])
def test_the_karate_club_is_led_by_its_two_leaders(form):
    club = form(nx.karate_club_graph())
    model = fit(club, affinity="precomputed")
    first, leaders, _, others = lines(model, club)
    assert (leaders.split(", ")[0], others.split(", ")[0]) == ("  led by: 0", "  led by: 33")
    graph = nx.karate_club_graph()
    members = np.flatnonzero(model.labels_ == 0).tolist()
    leaving = nx.cut_size(graph, members, weight="weight") / nx.volume(graph, members, "weight")
    assert first.endswith(f"touches cluster 1 ({leaving:.0%})")
    assert lines(model) == lines(model, club)


def test_distances_have_typical_members_and_no_marks():
    size, typical, *_ = lines(fit(pdist(POINTS), metric="precomputed"), pdist(POINTS))
    assert size == "cluster 0: 30 rows (50%)"
    assert max(map(int, re.findall(r"\d+", typical))) < 30


def test_another_kept_partition_is_described_without_a_fit():
    model = fit(POINTS)
    model.evidence_ = replace(model.evidence_, partitions={3: TRUTH * (1 + np.arange(60) % 2)})
    assert lines(model, POINTS, n_clusters=3)[4].startswith("cluster 2: 15 rows (25%)")
    with pytest.raises(ValueError, match=r"only with 2, 3\. Fit again"):
        describe(model, POINTS, n_clusters=4)


def test_a_sparse_matrix_takes_names_for_its_columns(model):
    vectorizer = CountVectorizer()
    counts = vectorizer.fit_transform(TEXTS)
    said = lines(model, counts, feature_names=vectorizer.get_feature_names_out())
    assert "cats is 1 in 100% (rest 0%, goes with dogs)" in said[0]


def test_long_names_keep_what_differs_and_are_whole_on_request(model):
    question = "How satisfied were you, all things considered, with the service that you had " * 2
    names = [
        f"{question}({part}) in the last year or so, on the whole" for part in ("Q1", "Q2", "Q3")
    ]
    frame = pd.DataFrame(POINTS, columns=names)
    assert re.search(r"; How satisfied.{,40}\(Q2\).{,40} high", lines(model, frame)[2])
    assert f"; {names[1]} high" in lines(model, frame, whole_names=True)[2]


def test_known_classes_name_the_clusters_of_the_fits_own_partition():
    club = nx.karate_club_graph()
    model = fit(club, 3)
    model.evidence_ = replace(model.evidence_, partitions={2: model.labels_.clip(0, 1)})
    model.cluster_names_ = ["Mr. Hi", 0, None]
    said = lines(model, club)
    headings = [line.partition(":")[0] for line in said[::2]]
    assert headings == ["cluster 0 (Mr. Hi)", "cluster 1 (class 0)", "cluster 2"]
    assert set(re.findall(r"(class 0|cluster 2) \(\d+%", said[0])) == {"class 0", "cluster 2"}
    assert "Hi" not in str(describe(model, n_clusters=2))


def test_bad_arguments_are_refused(model):
    with pytest.raises(ValueError, match="fitted on 60 rows"):
        describe(model, POINTS[1:], new=False)
    with pytest.raises(ValueError, match="fitted on 60 rows"):
        describe(model, TEXTS[1:])
    with pytest.raises(ValueError, match="Pass them as X"):
        describe(model)
    with pytest.raises(ValueError, match="not the graph"):
        describe(model, nx.path_graph(60))
    with pytest.raises(ValueError, match="feature_names has 2 names"):
        describe(model, POINTS, feature_names=["a", "b"])
    with pytest.raises(ValueError, match="feature_names names the columns"):
        describe(model, TEXTS, feature_names=["a"])
    with pytest.raises(ValueError, match=r"AnnData.*adata\.obs"):
        describe(model, SimpleNamespace(shape=(60, 3), obsm={}))
    with pytest.raises(TypeError, match="its type is SimpleNamespace"):
        describe(model, SimpleNamespace(shape=(60, 3)))
    with pytest.raises(ValueError, match=r"X\.collect"):
        describe(model, pl.LazyFrame(POINTS))
    with pytest.raises(NotFittedError):
        describe(QuantumSpectralClustering(), POINTS)
    with pytest.raises(TypeError, match="its type is ClassicalSpectralClustering"):
        describe(ClassicalSpectralClustering(), POINTS)
