import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.io import mmwrite
from sklearn.metrics import adjusted_rand_score

import qspec as package
from qspec import QuantumSpectralClustering

TASTE, GENRE = np.arange(60) % 3, np.arange(30) // 10
FLAGS = "--affinity bipartite --device qspec.spectral --seed 0"


def ratings(seed=0):
    rng = np.random.default_rng(seed)
    chances = np.where(TASTE[:, None] == GENRE, 0.7, 0.02)
    return (rng.random(chances.shape) < chances) * rng.integers(1, 6, chances.shape)


def edges(matrix):
    users, films = np.nonzero(matrix)
    return pd.DataFrame({"userId": users + 1, "movieId": films + 1, "rating": matrix[users, films]})


def fit(data, k=None, **guidance):
    options = {"affinity": "bipartite", "device": "qspec.spectral", "random_state": 0}
    return QuantumSpectralClustering(k, **options).fit(data, **guidance)


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        sparse.csc_matrix,
        pd.DataFrame,
        lambda matrix: edges(matrix).sample(frac=1, random_state=0),
        lambda matrix: pl.from_pandas(edges(matrix)[["rating", "userId", "movieId"]]),
    ],
)
def test_rows_and_columns_are_clustered_together(form):
    model = fit(form(ratings()))
    assert (model.labels_.tolist(), model.column_labels_.tolist()) == ([*TASTE], [*GENRE])
    assert model.placed_.shape == model.probabilities_.shape == (60,)


def test_a_square_matrix_has_two_sides_too():
    model = fit(np.kron(np.eye(2)[::-1], np.ones((5, 5))), 2)
    assert (model.labels_ == 1 - model.column_labels_).all()
    assert not hasattr(model.set_params(affinity="auto").fit(np.eye(4)[:3]), "column_labels_")


def test_new_rows_follow_their_columns_also_in_a_saved_model(tmp_path):
    films = [f"film {number}" for number in range(30)]
    model = fit(pd.DataFrame(ratings(), columns=films))
    package.save(model, tmp_path / "model")
    new = pd.DataFrame(ratings(1), columns=films)[films[::-1]]
    for each in (model, package.load(tmp_path / "model")):
        assert each.predict(new).tolist() == TASTE.tolist()
        assert each.predict_proba(new).argmax(axis=1).tolist() == TASTE.tolist()


def test_known_rows_name_the_columns_too():
    model = fit(edges(ratings()), known={1: "a", 2: "b", 3: "c"})
    assert np.array(model.cluster_names_)[model.column_labels_[::10]].tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (-ratings(), "Negative values"),
        (edges(ratings()).assign(timestamp=0), "Pass only the two ends"),
        (edges(ratings()).replace({"movieId": {3: None}}), "has no 'movieId'"),
        (edges(ratings()).assign(rating=np.nan), "'rating' contains NaN"),
    ],
)
def test_bad_input_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        fit(data)


def clusters(run):
    assert run.status == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def test_the_command_keeps_user_7_apart_from_film_7(qspec):
    table = edges(ratings()).assign(timestamp=10**9)
    table[["rating", "userId", "timestamp", "movieId"]].to_csv("ratings.csv", index=False)
    nodes = clusters(qspec(f"cluster ratings.csv --save-model m {FLAGS}"))
    assert nodes.cluster.tolist() == [*TASTE, *GENRE]
    assert nodes.iloc[66].tolist() == ["movieId 7", "movieId", 7, 0]
    Path("new.csv").write_text("userId,movieId,rating\n999,25,4\n999,26,5\n")
    assert clusters(qspec("predict m new.csv")).cluster.tolist() == [2, 2, 2]


@pytest.mark.parametrize("name", ["named.csv", "blanks.csv", "plain.npy", "counts.mtx"])
def test_the_command_reads_a_matrix(qspec, name):
    frame = pd.DataFrame(ratings(), index=[f"u{row}" for row in range(60)]).add_prefix("film")
    frame.to_csv("named.csv")
    frame.where(frame > 0).to_csv("blanks.csv", index=False)
    np.save("plain.npy", ratings())
    mmwrite("counts.mtx", sparse.coo_array(ratings()))
    nodes = clusters(qspec(f"cluster {name} {FLAGS}"))
    assert nodes.side.tolist() == ["row"] * 60 + ["column"] * 30
    assert adjusted_rand_score(nodes.cluster, [*TASTE, *GENRE]) == 1


@pytest.mark.parametrize(
    ("headings", "is_warned"),
    [("userId,movieId", True), ("user,item", True), ("u,v", False), ("user_1,user_2", False)],
)
def test_two_kinds_of_number_are_not_merged_in_silence(read, capsys, headings, is_warned):
    read(f"{headings}\n1,2\n2,3\n3,1\n", edges=True)
    assert ("--affinity bipartite" in " ".join(capsys.readouterr().err.split())) == is_warned


def test_both_sides_are_described_and_drawn():
    from matplotlib.figure import Figure

    model = fit(data := edges(ratings()))
    description = package.describe(model, data)
    assert str(description).count("30 nodes") == 3
    assert "column " in str(description)
    assert "column 7" in description.to_html()
    ax = package.plotting.plot_clusters(model, data, ax=Figure().subplots())
    assert ax.collections
    assert package.plotting.plot_density_matrix(model, ax=Figure().subplots()).images
