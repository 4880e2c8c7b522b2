import csv
import sys

import chance


def test_fits_that_find_one_cluster_are_counted(tmp_path, monkeypatch):
    options = ["--sizes", "40", "--seeds", "2", "--kinds", "square 2", "attachment 2"]
    monkeypatch.setattr(sys, "argv", ["chance.py", *options, "--out", str(tmp_path)])
    chance.main()
    rows = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert [(row["kind"], row["one cluster"]) for row in rows] == [
        ("square 2", "2"),
        ("attachment 2", "2"),
    ]
