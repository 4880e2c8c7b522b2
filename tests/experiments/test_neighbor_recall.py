import csv
import sys

import neighbors


def test_a_small_run_measures_recall_against_the_exact_search(tmp_path, monkeypatch):
    options = "--points 600 --methods axes rows exact hnsw --out"
    monkeypatch.setattr(sys, "argv", ["neighbors.py", *options.split(), str(tmp_path)])
    neighbors.main()
    rows = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    recall = {row["method"]: float(row["recall"]) for row in rows}
    assert recall["exact"] == 1
    assert 0.2 < recall["axes"] < 0.9 < recall["rows"]
