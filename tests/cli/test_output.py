import csv
import gzip
import io
import os
import signal
import stat
import threading
from argparse import Namespace
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from qspec.cli._output import check_destinations, labelled, write
from tests.samples import delimited, two_blobs


def labelled_rows(dataset, labels, delimiter):
    return labelled(
        dataset, SimpleNamespace(labels_=labels), "out.tsv" if delimiter == "\t" else "-"
    )


def written(dataset):
    content = labelled_rows(dataset, np.arange(dataset.data.shape[0]), ",")
    return list(csv.reader(io.StringIO(content.decode(), newline="")))


def test_text_stays_text_and_numbers_stay_numbers(read):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=B2", "007", "-7", "-", 'a "b",\nc', "d\r=e"]
    csv.writer(text := io.StringIO()).writerows([["=name", "x"], *([t, "-1.50e-3"] for t in texts)])
    header, *rows = written(read(text.getvalue()))
    assert header == ["'=name", "x", "cluster"]
    assert [row[0] for row in rows] == [
        *("'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "'=B2"),
        *("007", "-7", "-", 'a "b",\nc', "d\n=e"),
    ]
    assert {row[1] for row in rows} == {"-1.50e-3"}


def test_an_earlier_cluster_column_is_kept_and_not_clustered(read):
    dataset = read("x,cluster_previous,cluster\n0.5,3,7\n1.5,4,8\n")
    assert dataset.columns == ("x",)
    assert written(dataset)[:2] == [
        ["x", "cluster_previous", "cluster_previous2", "cluster"],
        ["0.5", "3", "7", "0"],
    ]


def test_an_array_is_written_with_the_digits_it_has(read):
    np.save(content := io.BytesIO(), np.array([[0.1, -2]], dtype=np.float32))
    assert written(read(content.getvalue())) == [["x1", "x2", "cluster"], ["0.1", "-2.0", "0"]]


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_an_arrays_gap_is_written_as_an_empty_cell(read, dtype):
    np.save(content := io.BytesIO(), np.array([[0.5, 2], [np.nan, 3], [1, 4]], dtype=dtype))
    rows = labelled_rows(read(content.getvalue()), np.arange(2), "\t").splitlines()
    assert rows[1:] == [b"0.5\t2.0\t0", b"\t3.0\t", b"1.0\t4.0\t1"]


def test_the_name_chooses_tabs_and_gzip(read):
    content = labelled(read("x,y\n1.5,2\n"), Namespace(labels_=np.zeros(1, int)), "OUT.tsv.gz")
    assert gzip.decompress(content) == b"x\ty\tcluster\n1.5\t2\t0\n"


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_a_destination(save, tmp_path, link):
    source = save("1 2\n")
    other = f"{tmp_path}/../{tmp_path.name}/input.csv"
    if link:
        link(source, other := str(tmp_path / "link.csv"))
    with pytest.raises(ValueError, match="same file as the input"):
        check_destinations(source, {"--out": other})


def test_redirected_streams_are_told_from_the_input(save, monkeypatch):
    source = save("1 2\n")
    with Path(source).open("a+") as stream:
        monkeypatch.setattr("sys.stdin", stream)
        with pytest.raises(ValueError, match="same file as the input"):
            check_destinations("-", {"--out": source})
        monkeypatch.setattr("sys.stdout", stream)
        with pytest.raises(ValueError, match="Standard output is the same file as the input"):
            check_destinations(source, {"--out": "-"})


@pytest.mark.parametrize(
    ("out", "words"),
    [("./run.json", "same file as --out"), ("nowhere/a.csv", "no folder"), (".", "is a folder")],
)
def test_bad_destinations(tmp_path, monkeypatch, out, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=words):
        check_destinations(None, {"--out": out, "--json": "run.json"})
    assert list(tmp_path.iterdir()) == []


def test_a_failed_write_leaves_the_old_file(save, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = save("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*input\.csv"):
        write(path, b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_write_keeps_links_and_permissions(save, tmp_path):
    path = Path(save("old"))
    path.chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    write(str(link), b"new")
    assert link.is_symlink()
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o600)


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=write, args=(str(pipe), b"rows"))
    writer.start()
    assert pipe.read_bytes() == b"rows"
    writer.join()
    assert pipe.is_fifo()


def test_qasm_holds_the_circuit_as_gates(qspec):
    run = qspec("cluster edges.csv --edges -k 2 --evolution trotter --phase-qubits 3 --qasm c.qasm")
    program = Path("c.qasm").read_text()
    assert run.status == 0
    assert program.startswith("OPENQASM 2.0;")
    assert "cx " in program
    assert "send the rows elsewhere" in qspec("cluster edges.csv --edges --qasm -").err


def test_parquet_cells_pass_through_untouched(read):
    ids = pd.array([2**62 + 1, None, 2**62 + 3], dtype="Int64")
    frame = pd.DataFrame({"u": [0.5, 1.5, 4], "user_id": ids, "note": [" a", "b ", None]})
    assert written(read(frame.rename_axis("ticket").to_parquet())) == [
        ["u", "user_id", "note", "ticket", "cluster"],
        ["0.5", str(2**62 + 1), " a", "0", "0"],
        ["1.5", "", "b ", "1", "1"],
        ["4.0", str(2**62 + 3), "", "2", "2"],
    ]


def test_a_column_named_weight_leaves_the_edges_of_graphml_alone(qspec, save):
    rows = [["u", "v", "weight"], *([u, v, "heavy"] for u, v in two_blobs().tolist())]
    assert qspec(f"cluster {save(delimited(rows))} -k 2 -o out.graphml").status == 0
    graph = nx.read_graphml("out.graphml")
    assert {type(weight) for *_, weight in graph.edges(data="weight")} == {float}
    assert {weight for _, weight in graph.nodes(data="weight")} == {"heavy"}


def test_sigterm_while_writing_leaves_no_file(qspec, monkeypatch):
    before, handler = set(Path().iterdir()), signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGTERM))
    assert qspec("cluster points.csv -k 2 -o out.csv").status == 143
    assert (set(Path().iterdir()), signal.getsignal(signal.SIGTERM)) == (before, handler)
