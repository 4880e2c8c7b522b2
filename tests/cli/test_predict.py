"""--save-model, and qspec predict."""

import copy
import gzip
import io
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs

from qspec import load
from qspec import save as save_model
from qspec.cli import _predict, _sharded
from qspec.io import _shards
from tests.saving.fits import FIXTURES, customers, fit_of

NEW = customers(60, 1).assign(id=[f"c{number}" for number in range(60)])
POINTS = make_blobs(90, 4, centers=3, center_box=(10, 40), random_state=0)[0].round(3)
FRAME = pd.DataFrame(POINTS, columns=["a", "b", "c", "d"])


def rows_of(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


def clusters(result):
    return rows_of(result).cluster.fillna(-1).astype(int).tolist()


@pytest.fixture
def saved(qspec):
    """Save one kind's model as "model", and return its estimator and its new rows."""

    def saved(kind):
        save_model(fit_of(kind)[0], "model")
        return fit_of(kind)

    return saved


@pytest.fixture
def fitted(qspec):
    """Save the command's model of FRAME, and return that table's clusters."""
    FRAME.to_csv("old.csv", index=False)
    return clusters(qspec("cluster old.csv -k 3 --save-model model"))


def test_columns_are_found_by_name_and_the_others_are_carried(qspec, saved):
    model, _ = saved("table")
    NEW.iloc[:, ::-1].rename(columns={"age": "AGE"}).to_csv("new.csv", index=False)
    result = qspec("predict model new.csv --probabilities")
    rows = rows_of(result)
    assert list(rows) == [
        "id",
        "plan",
        "joined",
        "AGE",
        "visits",
        "spend",
        "cluster",
        "probability",
    ]
    assert rows.id.tolist() == NEW.id.tolist()
    assert rows.cluster.tolist() == model.predict(NEW).tolist()
    assert "not used:  id (not in the model)" in result.err
    assert "warning" not in result.err


def test_the_command_starts_without_pennylane_and_names_the_clusters(tmp_path):
    NEW.to_csv(tmp_path / "new.csv", index=False)
    code = (
        "import sys; from qspec.cli import main; assert not main(sys.argv[1:]); "
        "assert not {'pennylane', 'jax'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "predict", FIXTURES / "table.qspec", "-"],
        input=(tmp_path / "new.csv").read_bytes(),
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True,
        check=True,
    )
    rows = pd.read_csv(io.BytesIO(done.stdout), keep_default_na=False)
    assert set(zip(rows.cluster, rows.cluster_name, strict=True)) == {
        (0, "gold"),
        (1, "7"),
        (2, ""),
    }


@pytest.mark.parametrize(
    ("names", "cells"), [([None] * 3, None), (["=1+1", "a,b", "-"], {"'=1+1", "a,b", "-"})]
)
def test_names_stay_text_and_no_names_add_no_column(qspec, names, cells):
    model = copy.copy(fit_of("table")[0])
    model.cluster_names_ = names
    save_model(model, "model")
    NEW.to_csv("new.csv", index=False)
    column = rows_of(qspec("predict model new.csv")).get("cluster_name")
    assert (None if column is None else set(column)) == cells


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--standardize --log",
        "--columns d,a --metric manhattan",
        "--sample-size 50",
        "--affinity nearest_neighbors",
    ],
)
def test_the_fitted_file_gets_its_own_clusters(qspec, flags):
    FRAME.to_csv("old.csv", index=False)
    fit = qspec(f"cluster old.csv -k 3 {flags} --save-model model")
    assert f"model:     {Path('model').absolute()}" in fit.err
    assert qspec("predict model old.csv").out == fit.out
    assert load("model").predict(FRAME.iloc[:, ::-1]).tolist() == clusters(fit)


def test_other_formats_and_layouts_give_the_same_clusters(qspec, fitted):
    FRAME.to_csv("german.csv", sep=";", decimal=",", index=False)
    FRAME.to_csv("bare.csv", header=False, index=False)
    FRAME.to_csv("numbered.csv", header=False)
    FRAME.set_axis(list("wxyz"), axis=1).iloc[:, ::-1].to_csv("renamed.csv")
    FRAME.assign(source=1, target=2).to_parquet("new.parquet")
    FRAME.to_excel("new.xlsx")
    FRAME.to_json("new.jsonl", orient="records", lines=True)
    pd.DataFrame({"vector": list(POINTS)}).to_parquet("vector.parquet")
    np.save("new.npy", POINTS)
    sparse.save_npz("new.npz", sparse.csr_array(POINTS))
    for rest in (
        *("german.csv", "bare.csv", "numbered.csv", "renamed.csv --columns w,x,y,z"),
        *("new.parquet", "new.xlsx", "new.jsonl", "vector.parquet --columns vector"),
        *("new.npy", "new.npz"),
    ):
        assert clusters(qspec(f"predict model {rest}")) == fitted, rest
    FRAME[:1].to_csv("one.csv", index=False)
    assert clusters(qspec("predict model one.csv")) == fitted[:1]


def test_a_files_own_spelling_counts_and_the_fits_settles_a_doubt(qspec, saved):
    model, _ = saved("table")
    NEW.to_csv("new.csv", sep=";", decimal=",", date_format="%d/%m/%Y", index=False)
    assert clusters(qspec("predict model new.csv")) == model.predict(NEW).tolist()
    Path("old.csv").write_text("x;y\n" + "".join(f"{n},5;1\n{n}.000,5;2\n" for n in range(1, 9)))
    qspec("cluster old.csv -k 2 --affinity nearest_neighbors --neighbors 4 --save-model model")
    Path("new.csv").write_text("x;y\n4.000;1\n")
    assert clusters(qspec("predict model new.csv")) == [1]
    assert clusters(qspec("predict model new.csv --decimal .")) == [0]


def test_the_models_names_show_a_header_and_a_new_category_is_noted(qspec):
    Path("old.csv").write_text("size,colour\n" + "big,red\nsmall,blue\n" * 10)
    qspec("cluster old.csv -k 2 --header --save-model model")
    Path("new.csv").write_text("colour,size\nblue,small\ngreen,big\n")
    result = qspec("predict model new.csv")
    assert result.out == "colour,size,cluster\nblue,small,1\ngreen,big,0\n"
    assert "does not know, such as 'green'" in result.err
    Path("new.csv").write_text("colour,size\n")
    assert "a header, and no rows" in qspec("predict model new.csv").err


def test_missing_values_are_treated_as_in_the_fit_unless_a_flag_says_otherwise(qspec, fitted):
    rows = FRAME[:2].copy()
    rows.loc[1, "b"] = np.nan
    rows.to_csv("new.csv", index=False)
    assert clusters(qspec("predict model new.csv")) == [fitted[0], -1]
    filled = load("model").predict(rows.fillna(FRAME.median())).tolist()
    assert clusters(qspec("predict model new.csv --missing fill")) == filled
    assert "Row 3, column 'b'" in qspec("predict model new.csv --missing error").err


def test_cents_get_a_warning_and_a_low_probability(qspec, saved):
    saved("table")
    NEW.to_csv("dollars.csv")
    NEW.assign(spend=NEW.spend * 100).to_csv("cents.csv")
    dollars, cents = (qspec(f"predict model {n}.csv --probabilities") for n in ("dollars", "cents"))
    assert "warning: The new rows lie far" in cents.err
    assert "moved: 'spend' (median" in cents.err
    assert rows_of(cents).probability.median() < 0.2 < 0.8 < rows_of(dollars).probability.median()


@pytest.mark.parametrize("kind", ["array", "missing", "vectors", "distances", "correlations"])
def test_models_from_python_read_a_text_table(qspec, saved, kind):
    model, rows = saved(kind)
    table = rows if hasattr(rows, "iloc") else pd.DataFrame(rows).add_prefix("f")
    table.map(lambda cell: np.asarray(cell).tolist()).to_csv("new.csv", index_label="id")
    assert clusters(qspec("predict model new.csv")) == model.predict(rows).tolist()


def test_square_and_transposed_fits_of_the_command(qspec):
    names = [f"p{number}" for number in range(90)]
    for flags, square in {
        "--metric precomputed --log": cdist(POINTS, POINTS),
        "--affinity correlation": np.corrcoef(POINTS),
    }.items():
        (table := pd.DataFrame(square, names, names)).to_csv("old.csv")
        fit = clusters(qspec(f"cluster old.csv -k 3 {flags} --save-model model"))
        table.iloc[:20, ::-1].to_csv("new.csv")
        result = qspec("predict model new.csv")
        assert (clusters(result), "warning" in result.err) == (fit[:20], False)
    (genes := FRAME.set_axis(names).T).to_csv("old.csv")
    fit = clusters(qspec("cluster old.csv -k 3 --transpose --log --save-model model"))
    genes.loc["b", "p1"] = genes.loc["other"] = np.nan
    genes.iloc[::-1, :20].to_csv("new.csv")
    assert clusters(qspec("predict model new.csv --transpose")) == [fit[0], -1, *fit[2:20]]


def test_new_nodes_follow_their_edges(qspec):
    nx.write_edgelist(graph := nx.barbell_graph(6, 0), "old.txt", data=False)
    fit = qspec("cluster old.txt --edges -k 2 --save-model model")
    assert load("model").predict(graph).tolist() == clusters(fit) == [0] * 6 + [1] * 6
    Path("new.csv").write_text("source,target\nada,11\nben,ada\ncy,0\nlost,alone\n")
    result = qspec("predict model new.csv --probabilities")
    assert clusters(result) == [1, 1, 1, 0, 0, -1, -1]
    assert "No path leads from 2 nodes" in result.err
    assert qspec("predict model new.csv --missing error").status == 1
    assert "none of the fitted nodes, such as '0'" in qspec("predict model edges.csv").err


def test_networks_from_python_read_a_graphs_file(qspec, saved):
    model, graph = saved("network")
    nx.write_graphml(nx.Graph(graph.edges), "new.graphml")
    expected = model.predict(nx.Graph(graph.edges)).tolist()
    assert clusters(qspec("predict model new.graphml")) == expected
    model, rows = saved("affinities")
    mmwrite("new.mtx", sparse.block_array([[None, rows.T], [sparse.coo_array(rows), None]]))
    assert clusters(qspec("predict model new.mtx")) == [*model.labels_, *model.predict(rows)]


def test_parts_on_a_cluster_give_the_output_of_the_whole_file(qspec, saved, client, monkeypatch):
    saved("table")
    monkeypatch.setattr(_shards, "SHARD_BYTES", 1_000)
    monkeypatch.setattr(_sharded, "_CELLS_PER_TASK", 200)
    rows = customers(300, 2).assign(id=range(300)).eval("spend = spend * 100").iloc[:, ::-1]
    rows.to_parquet("whole.parquet", row_group_size=50)
    Path("parts").mkdir()
    for part in range(3):
        rows[100 * part :][:100].to_parquet(f"parts/{part}.parquet", index=False)
    flags = "--probabilities --missing skip"
    whole = qspec(f"predict model whole.parquet {flags}")
    parts = qspec(f"predict model parts {flags} --scheduler {client.scheduler.address} -o out.gz")
    assert -1 in clusters(whole)
    assert gzip.decompress(Path("out.gz").read_bytes()).decode() == whole.out
    assert parts.err.count("moved: 'spend'") == 1
    monkeypatch.setattr(_predict, "is_large", lambda _: True)
    asked = []
    monkeypatch.setattr(_sharded, "connect", lambda _, n: asked.append(n) or nullcontext(client))
    assert qspec(f"predict model whole.parquet {flags}").out == whole.out
    assert asked == [6]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("predict model lacks.csv", "lacks these columns of the model: 'visits', 'plan'. It has"),
        ("predict model twice.csv", "Several columns are named 'age'"),
        ("predict model new.csv --columns 1-2", "The model takes 5 columns"),
        ("predict model new.npy", "reads the categories in 'plan'"),
        ("predict model graph.gml", "is a graph, but the model was fitted on rows"),
        ("predict model new.csv --edges", "--edges reads a graph"),
        ("predict new.csv model", "new.csv is no model of qspec"),
        ("predict absent new.csv", "absent: No such file"),
        ("predict model new.csv -o model", "same file as the model"),
        ("predict model new.csv -o new.csv", "same file as the input"),
        ("predict model new.csv -o out.graphml", "writes rows"),
        ("cluster new.csv --save-model new.csv", "same file as the input"),
        ("cluster new.csv --save-model no/model", "there is no folder"),
    ],
)
def test_a_mistake_gets_its_cause_and_harms_no_file(qspec, saved, line, words):
    saved("table")
    NEW.to_csv("new.csv", index=False)
    NEW.drop(columns=["plan", "visits"]).to_csv("lacks.csv")
    pd.concat([NEW, NEW.age], axis=1).to_csv("twice.csv")
    np.save("new.npy", np.ones((3, 5)))
    nx.write_gml(nx.path_graph(3), "graph.gml")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = qspec(line)
    assert (result.status, result.out) == (1, "")
    assert words in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
