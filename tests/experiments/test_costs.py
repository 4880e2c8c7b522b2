"""The scripts behind the page on costs, run small."""

import csv

import pytest

import complexity
import trotter
import walk


def read(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_trotter_measures_a_falling_error_and_a_fixed_zero_space(tmp_path, monkeypatch):
    options = ["--graphs", "two triangles", "--orders", "1", "2", "--steps", "1"]
    monkeypatch.setattr("sys.argv", ["", "--out", str(tmp_path), "--renumberings", "0", *options])
    trotter.main()
    first, second = read(tmp_path / "table.csv")
    for error in ("operator_error", "eigenvalue_error", "histogram_distance"):
        assert 0 < float(second[error]) < float(first[error]) / 2
    assert float(first["zero_space_error"]) < 1e-12
    assert read(tmp_path / "small_circuits.csv")[0]["cnot_t1"] == "3"


def test_complexity_times_small_sizes_and_estimates_all(tmp_path, monkeypatch):
    options = ["--sizes", "64", "65536", "--largest-timed", "64"]
    monkeypatch.setattr("sys.argv", ["", "--out", str(tmp_path), *options])
    complexity.main()
    small, large = read(tmp_path / "table.csv")
    assert small["classical_seconds"]
    assert not large["classical_seconds"]
    exponents = {
        row["quantity"]: float(row["exponent"]) for row in read(tmp_path / "exponents.csv")
    }
    assert exponents["paper_bound"] == pytest.approx(1.5)
    assert exponents["trotter_paper_fit_t"] == pytest.approx(
        exponents["trotter_pairs_fit_t"] + 2, 0.02
    )
    assert exponents["walk_cluster_states_fit_t"] < exponents["walk_pairs_fit_t"] - 0.4
    assert exponents["walk_t"] < 1.65 < exponents["walk_cnot"] < exponents["trotter_t"]


def test_walk_finds_its_estimates_right_and_its_rounding_falling(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "sys.argv", ["", "--out", str(tmp_path), "--counted", "10", "--sizes", "64"]
    )
    walk.main()
    assert all(row["estimated"] == row["counted"] for row in read(tmp_path / "table.csv"))
    coarse, _, fine, *_ = (float(row["any_eigenvalue"]) for row in read(tmp_path / "rounding.csv"))
    assert 0 < fine < coarse / 30
