"""The two scripts, run small."""

import csv

import pytest

import paper
import sweep


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_script(script, arguments):
        monkeypatch.setattr(
            "sys.argv", [script.__file__, "--out", str(tmp_path), *arguments.split()]
        )
        script.main()
        assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
        return list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines()))

    return run_script


def test_paper_counts_on_both_graphs_and_finds_the_blobs(run):
    rows = {(row["example"], row["graph"]): row for row in run(paper, "--points 48")}
    assert len(rows) == 4
    blobs = rows["blobs", "either-way"]
    assert float(blobs["count at 2^-9"]) == pytest.approx(3, abs=0.2)
    assert float(blobs["ARI, counted k"]) == float(blobs["ARI, true k"]) == 1


def test_paper_takes_a_readout_and_shots(run):
    rows = run(paper, "--points 8 --device qspec.spectral --readout cluster_states --shots 500")
    assert [row["ARI, true k"] for row in rows if row["graph"] == "either-way"] == ["1.0"] * 2


def test_paper_refuses_a_size_that_the_device_cannot_hold(run):
    with pytest.raises(SystemExit, match="Refused"):
        run(paper, "--points 4096 --device default.qubit")


def test_sweep_crosses_its_settings_and_outlives_a_refusal(run):
    rows = run(
        sweep,
        "--data blobs --points 48 --seed 5 --seeds 2 --set affinity=wrong,nearest_neighbors "
        "--set device=lightning.qubit,qspec.spectral",
    )
    refused = [row for row in rows if row["affinity"] == "wrong"]
    fitted = [row for row in rows if row not in refused]
    assert [row["note"][:8] for row in refused] == ["Refused:"] * 4
    assert [(row["ran on"], row["seed"], row["ARI"]) for row in fitted] == [
        (device, seed, "1.0") for device in ("lightning.qubit", "qspec.spectral") for seed in "56"
    ]


@pytest.mark.parametrize(
    "arguments", ["--set colour=red", "--set shots", "--set shots=1 --set shots=2", "--seeds 0"]
)
def test_sweep_refuses_bad_options(run, arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(sweep, arguments)
    assert arguments.split()[0] in capsys.readouterr().err.splitlines()[-1]
