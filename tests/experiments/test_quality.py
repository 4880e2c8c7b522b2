import csv
import sys

import numpy as np
from sklearn.datasets import make_blobs, make_circles

import quality
from tests.oracle import cliques


def test_a_folder_is_scored_without_its_noise_and_without_genie(tmp_path, monkeypatch, capsys):
    points, truth = make_circles(300, noise=0.02, factor=0.4, random_state=0)
    reference = truth + 1
    reference[:20] = 0
    (tmp_path / "group").mkdir()
    np.savetxt(tmp_path / "group/rings.data.gz", points)
    np.savetxt(tmp_path / "group/rings.labels0.gz", reference, fmt="%d")
    options = ["--data", str(tmp_path), "--out", str(tmp_path), "--device", "qspec.spectral"]
    monkeypatch.setattr(sys, "argv", ["quality.py", *options])
    monkeypatch.setattr(quality, "find_spec", lambda name: None)
    quality.main()

    rings, mean = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (rings["name"], rings["k found"]) == ("group/rings", "2")
    assert float(mean["qspec"]) == float(mean["qspec, no k"]) == 1
    assert float(mean["k-means"]) < 0.1
    assert "genie" not in rings
    assert "Skipping Genie" in capsys.readouterr().err
    assert (tmp_path / "figure.png").exists()


def test_networks_and_points_get_a_mean_each_beside_leiden(tmp_path, monkeypatch):
    weights, labels = cliques(6, 7, 8)
    weights[0, 6] = weights[7, 13] = 1
    edges = np.argwhere(np.triu(weights))
    points, truth = make_blobs(90, 5, centers=3, random_state=0)
    truth[:5] = -1
    for kind in ("networks", "points"):
        (tmp_path / kind).mkdir()
    np.savez(
        tmp_path / "networks/three.npz", edges=edges, weights=np.ones(len(edges)), labels=labels
    )
    np.savez(tmp_path / "points/blobs.npz", X=points, labels=truth)
    options = ["--data", str(tmp_path), "--out", str(tmp_path), "--device", "qspec.spectral"]
    monkeypatch.setattr(sys, "argv", ["quality.py", *options])
    quality.main()

    *_, networks, blobs = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (networks["name"], networks["k-means"]) == ("mean of networks", "")
    for row in (networks, blobs):
        assert [float(row[method]) for method in ("qspec", "qspec, no k", "leiden")] == [1, 1, 1]


def test_numeric_tables_get_a_mean_of_their_own_and_the_peers_get_one_scale(tmp_path, monkeypatch):
    points, truth = make_blobs(90, centers=[[0, 0, 0], [0, 12, 12]], random_state=0)
    (tmp_path / "numeric-tables").mkdir()
    table = np.c_[points * [1e4, 1, 1], truth]
    path = tmp_path / "numeric-tables/units.csv"
    np.savetxt(path, table, delimiter=",", header="a,b,c,truth", comments="")
    options = ["--data", str(tmp_path), "--out", str(tmp_path), "--device", "qspec.spectral"]
    monkeypatch.setattr(sys, "argv", ["quality.py", *options])
    quality.main()

    _, mean = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert mean["name"] == "mean of numeric-tables"
    assert float(mean["qspec"]) == float(mean["k-means"]) == 1
