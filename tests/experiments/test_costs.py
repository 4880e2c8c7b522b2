"""The scripts behind the page on costs, run small."""

import csv

import pytest

import complexity
import trotter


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
    assert exponents["paper_readout_cnot"] == pytest.approx(
        exponents["pair_readout_cnot"] + 2, 0.01
    )
