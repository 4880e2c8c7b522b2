"""What the command says and writes for the files that people have."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from sklearn.datasets import make_blobs

from qspec import QuantumSpectralClustering
from tests.samples import POINTS, delimited, graph_files, table_files, two_blobs, two_cliques

GAPPY = POINTS.replace("\n4,", "\n99,gap,?,1\n4,")


def clusters(result):
    return [row["cluster"] for row in csv.DictReader(io.StringIO(result.out))]


def summary(result):
    return dict(map(str.strip, line.split(":", 1)) for line in result.err.splitlines())


def test_one_graph_has_the_same_clusters_from_every_file_and_as_an_object(qspec, save):
    graph = two_cliques()
    labels = QuantumSpectralClustering(2, random_state=0).fit(graph).labels_
    assert labels.tolist() == [0] * 5 + [1] * 5
    for form, (content, options) in graph_files(graph).items():
        flags = "--edges" if "edges" in options else "--affinity precomputed" if options else ""
        result = qspec(f"cluster {save(content)} -k 2 {flags}")
        assert clusters(result) == list(map(str, labels)), form
        assert not summary(result)["weights"].startswith("none"), form


def test_one_table_has_the_same_clusters_from_every_file(qspec, save):
    points = two_blobs()
    points[2, 1] = np.nan
    for form, content in table_files(points).items():
        result = qspec(f"cluster {save(content)} -k 2")
        assert clusters(result) == ["0", "1", "", *"10" * 10, "1"], form


def test_a_row_with_a_gap_stays_in_the_output_as_it_was(qspec, save):
    result = qspec(f"cluster {save(GAPPY)} -k 2 --json run.json --plot picture.png")
    assert result.out.splitlines()[5] == "99,gap,?,1,"
    assert summary(result)["input"] == "24 points, from 25 rows"
    record = json.loads(Path("run.json").read_text())["input"]
    assert (record["n_points"], record["n_rows"], record["options"]["missing"]) == (24, 25, "skip")
    assert "" not in clusters(qspec(f"cluster {save(GAPPY)} -k 2 --missing fill"))
    assert "Row 6, column 'x'" in qspec(f"cluster {save(GAPPY)} --missing error").err


def test_graphml_has_a_graphs_weights_and_attributes_with_the_cluster(qspec):
    graph = two_cliques()
    graph.nodes["a"].update(age=30, zip="01234", cluster=7, note="<&>")
    nx.write_graphml(graph, "graph.graphml")
    assert qspec("cluster graph.graphml -k 2 --out out.graphml.gz").status == 0
    written = nx.read_graphml("out.graphml.gz")
    assert list(written.edges(data="weight")) == list(graph.edges(data="weight"))
    assert [cluster for _, cluster in written.nodes(data="cluster")] == [0] * 5 + [1] * 5
    kept = {"label": "a", "age": 30, "zip": "01234", "cluster_previous": 7, "note": "<&>"}
    assert written.nodes["a"] == kept | {"cluster": 0}


def test_graphml_of_points_has_the_fitted_graph_and_every_row(qspec, save):
    qspec(f"cluster {save(GAPPY.replace('p0', 'p' + chr(1)))} -k 2 --out out.graphml")
    written = nx.read_graphml("out.graphml")
    assert (written.nodes["4"], written.degree["4"]) == ({"id": 99, "name": "gap", "y": 1}, 0)
    assert written.nodes["0"] == {"id": 0, "name": "p", "x": 0.126, "y": -0.132, "cluster": 0}
    inside = [
        w
        for u, v, w in written.edges(data="weight")
        if len({written.nodes[n]["cluster"] for n in (u, v)}) == 1
    ]
    assert sum(inside) > 0.9 * written.size("weight") > 0


def test_the_summary_names_a_graph_that_the_flag_takes(qspec):
    first = qspec("cluster points.csv -k 2")
    again = qspec(f"cluster points.csv -k 2 --affinity {summary(first)['graph']}")
    assert (again.status, again.out) == (0, first.out)


@pytest.mark.parametrize("flags", ["", "--affinity nearest_neighbors"])
def test_a_column_is_said_to_decide_only_if_the_fit_left_it_so(qspec, save, flags):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(60, 5)) * [1, 1, 1, 1, 1e4] + np.outer(np.arange(60) % 2, [9] * 5)
    result = qspec(f"cluster {save(delimited(points.tolist()))} -k 2 {flags}")
    assert ("'x5' varies far more" in result.err) == bool(flags)
    assert (
        ("standardized: all columns" in result.err)
        == (clusters(result) == [*"01" * 30])
        == (not flags)
    )


def test_distances_between_all_pairs_are_said_to_leave_no_clusters(qspec, save):
    rows = [("from", "to", "km"), *((u, v, 1 + u * v) for u, v in nx.complete_graph(5).edges)]
    result = qspec(f"estimate {save(delimited(rows))}")
    assert "'km' looks like a distance" in summary(result)["weights"]
    assert "Every two nodes are joined alike" in result.err


def edge_list(graph):
    return delimited([("source", "target"), *graph.edges])


def test_other_good_values_of_k_are_listed_and_recorded(qspec, monkeypatch):
    fit = QuantumSpectralClustering.fit

    def fit_with_alternatives(model, X):
        model.evidence_ = replace(fit(model, X).evidence_, alternatives=(np.int64(7), 4))

    monkeypatch.setattr(QuantumSpectralClustering, "fit", fit_with_alternatives)
    result = qspec("cluster points.csv --json run.json")
    assert summary(result)["other k"].startswith("7, 4 ")
    assert json.loads(Path("run.json").read_text())["result"]["other_n_clusters"] == [7, 4]


@pytest.mark.parametrize(
    ("flags", "form", "window"),
    [
        ("", "normalized", "smooth"),
        ("--laplacian unnormalized --window flat", "unnormalized", "flat"),
    ],
)
def test_the_laplacian_and_the_window_are_said_and_recorded(qspec, flags, form, window):
    result = qspec(f"cluster points.csv -k 2 --json run.json {flags}")
    record = json.loads(Path("run.json").read_text())["result"]
    assert (record["laplacian_form"], record["window"]) == (form, window)
    assert summary(result)["laplacian"] == f"{form}, with a {window} window"
    assert (record["n_unplaced"], "unplaced" in summary(result)) == (0, False)


def test_nodes_that_the_circuit_cannot_place_are_counted(qspec, save):
    graph = nx.barbell_graph(8, 0)
    graph.add_edges_from([(20, 20), (21, 21)])
    result = qspec(f"cluster {save(edge_list(graph))} -k 2 --json run.json")
    assert summary(result)["unplaced"].startswith("2 nodes")
    assert json.loads(Path("run.json").read_text())["result"]["n_unplaced"] == 2


ONE_CLOUD = delimited(np.random.default_rng(0).normal(size=(120, 8)).tolist())


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (ONE_CLOUD, "", "one even cloud"),
        (edge_list(nx.gnp_random_graph(60, 0.2, seed=0)), "", "a random network"),
        (edge_list(nx.complete_graph(4)), "--shots 500", "with shots"),
        (edge_list(nx.complete_graph(4)), "--threshold 0.05", "below --threshold 0.05"),
        ("x,y\n1.5,2\n1.5,2\n1.5,2\n", "", "too few, or too alike"),
        (POINTS, "-k 1", "--clusters 1 asks"),
    ],
    ids=["cloud", "network", "shots", "threshold", "alike", "asked"],
)
def test_one_cluster_always_comes_with_its_cause_and_a_remedy(qspec, save, content, flags, cause):
    result = qspec(f"cluster {save(content)} {flags} --json run.json")
    assert set(clusters(result)) == {"0"}
    warning = json.loads(Path("run.json").read_text())["result"]["warnings"][-1]
    assert cause in warning
    assert "--clusters" in warning
    assert f"qspec: warning: {warning}" in result.err


def test_a_weak_partition_is_called_so_in_the_summary_and_in_a_warning(qspec, save):
    points, _ = make_blobs(150, centers=[[0, 0, 0, 0], [3.2, 0, 0, 0]], random_state=0)
    result = qspec(f"cluster {save(delimited(points.tolist()))} --seed 0")
    assert summary(result)["evidence"].startswith("weak: ")
    assert "qspec: warning: The evidence for these 2 clusters is weak" in result.err


def test_progress_names_each_stage_and_leaves_the_rows_alone(qspec):
    result = qspec("cluster points.csv -k 2 --verbose --plot picture.png")
    stages = ["reading: [", "input:", "loading PennyLane: [", "writing: [", "drawing: ["]
    places = [result.err.index(stage) for stage in stages]
    assert places == sorted(places)
    assert result.out == qspec("cluster points.csv -k 2").out


@pytest.mark.parametrize("command", ["cluster", "estimate"])
def test_the_command_speaks_before_it_imports_pennylane_or_scikit_learn(save, command):
    without = (
        "import sys; sys.modules['pennylane'] = sys.modules['sklearn'] = None; "
        "from qspec.cli import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", without, command, save(POINTS)],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    first, *_, last = done.stderr.splitlines()
    assert first.split() == ["input:", "24", "points"]
    assert "pennylane" in last or "sklearn" in last


def test_a_qubit_for_each_node_gives_every_output(qspec):
    outputs = "--json run.json --qasm fit.qasm --plot fit.png --probabilities"
    result = qspec(f"cluster edges.csv -k 2 --node-encoding one_hot --shots 2000 {outputs}")
    assert clusters(result) == clusters(qspec("cluster edges.csv -k 2"))
    assert summary(result)["qubits"].startswith("6, one for each node")
    record = json.loads(Path("run.json").read_text())
    assert (record["settings"]["node_encoding"], record["result"]["n_qubits"]) == ("one_hot", 6)
    assert "qreg q[6]" in Path("fit.qasm").read_text()
    refused = qspec("cluster edges.csv --node-encoding one_hot --threshold 0.1")
    assert refused.status
    assert "--node-encoding" in refused.err
