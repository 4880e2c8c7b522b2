import csv
import sys

import scale


def test_a_small_run_writes_times_memory_and_ratios(tmp_path, monkeypatch):
    options = "--data moons --points 1200 --methods qspec arpack --repeats 1"
    options += " --device qspec.spectral --out"
    monkeypatch.setattr(sys, "argv", ["scale.py", *options.split(), str(tmp_path)])
    scale.main()
    ours, theirs = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert float(ours["ari"]) == float(theirs["ari"]) == 1
    assert float(ours["ratio"]) == float(ours["seconds"]) / float(theirs["seconds"])
    assert int(ours["peak_mb"]) > 0
    assert (tmp_path / "figure.png").exists()


def test_a_case_past_its_cap_is_stopped_and_noted():
    row = scale.measure("blobs", 100_000, "arpack", "auto", seed=0, repeats=1, cap=0.01)
    assert row == {"note": "stopped after 0.01 s"}


def test_a_fast_solver_with_wrong_labels_is_not_the_yardstick():
    results = [("qspec", 1, 1.0), ("amg", 2, 0.3), ("arpack", 4, 0.99), ("lobpcg", 8, 1.0)]
    rows = [{"data": "a", "points": 1, "method": m, "seconds": s, "ari": a} for m, s, a in results]
    assert [row["ratio"] for row in scale.with_ratios(rows)] == [0.25, 0.5, 1, 2]
