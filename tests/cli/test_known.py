import io
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

SPECTRAL = "--device qspec.spectral --seed 0"


def customers(names=("gold", "=silver", None)):
    points, truth = make_blobs(90, centers=[(0, 0), (20, 0), (0, 20)], random_state=0)
    frame = pd.DataFrame(points, columns=["spend", "visits"])
    classes = pd.Series(np.array(names, dtype=object)[truth])
    return frame.assign(tier=classes.where(frame.index < 20)), classes


def names_in(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False).cluster_name.tolist()


def test_a_column_names_the_clusters_and_a_saved_model_keeps_the_names(qspec):
    frame, classes = customers()
    frame.loc[frame.tier.eq("gold").idxmax(), "tier"] = "\u200bｇｏｌｄ "
    frame.to_csv("known.csv", index=False)
    frame.drop(columns="tier").to_csv("new.csv", index=False)
    run = qspec(f"cluster known.csv --known tier --save-model m --json r.json {SPECTRAL}")
    expected = classes.replace("=silver", "'=silver").fillna("").tolist()
    assert names_in(run.out) == expected == names_in(qspec("predict m new.csv").out)
    assert "tier (known classes)" in run.err
    assert set(json.loads(Path("r.json").read_text())["result"]["cluster_names"]) == {
        "gold",
        "=silver",
        None,
    }


def test_numbers_saved_as_decimals_are_classes_and_no_feature(qspec):
    frame, classes = customers((7, 8, -1))
    frame.astype({"tier": float}).to_csv("known.csv", index=False)
    run = qspec(f"cluster known.csv --known tier {SPECTRAL}")
    assert names_in(run.out) == classes.astype(str).replace("-1", "").tolist()


def test_a_slip_is_given_by_its_row_in_the_file(qspec):
    frame, classes = customers(("a", "b", "c"))
    frame.loc[[0, 1], "spend"] = np.nan
    frame.loc[[40, 41], "tier"] = ["a" if classes[40] != "a" else "b", "n/a"]
    frame.to_csv("known.csv", index=False)
    err = " ".join(qspec(f"cluster known.csv --known tier {SPECTRAL}").err.split())
    assert "likely in rows 41 (" in err
    assert "guide nothing: 2." in err
    assert "no class is known: 'n/a'" in err


def test_a_folder_is_guided_like_a_file(qspec, client):
    frame, classes = customers(("a", "b", None))
    Path("parts").mkdir()
    frame = frame[::-1]
    for number in range(3):
        frame[30 * number :][:30].to_parquet(f"parts/{number}.parquet", index=False)
    address = client.scheduler.address
    run = qspec(f"cluster parts --known tier --sample-size 60 --scheduler {address} {SPECTRAL}")
    assert names_in(run.out) == classes[::-1].fillna("").tolist()


def test_a_graph_takes_an_attribute_of_its_nodes(qspec):
    graph = nx.barbell_graph(6, 0)
    nx.set_node_attributes(graph, {0: "left", 11: "right"}, "side")
    nx.write_graphml(graph, "in.graphml")
    assert qspec(f"cluster in.graphml --known side -o out.graphml {SPECTRAL}").status == 0
    names = nx.get_node_attributes(nx.read_graphml("out.graphml"), "cluster_name")
    assert list(names.values()) == ["left"] * 6 + ["right"] * 6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("known.csv --known class", "no column 'class'"),
        ("known.csv --known 2-3", "takes one column"),
        ("known.csv --known tier --columns 1-3", "cannot be clustered too"),
        ("known.csv --known tier --transpose", "clusters the columns"),
        ("known.csv --known tier -k 1", "2 classes"),
        ("edges.csv --known side", "says nothing of its nodes"),
    ],
)
def test_a_column_that_cannot_guide_is_refused(qspec, line, message):
    customers()[0].to_csv("known.csv", index=False)
    run = qspec(f"cluster {line}")
    assert (run.status, run.out) == (1, "")
    assert message in " ".join(run.err.split())
