"""The paper's experiment on each device, and cluster states on each plugin."""

import csv

import numpy as np
import pytest

import paper
from qspec import QuantumSpectralClustering
from qspec.search import HillClimb

PLUGINS = ["qiskit.aer", "braket.local.qubit", "cirq.simulator"]


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit", *PLUGINS])
def test_each_device_recovers_both_examples(device, plugin_device, tmp_path, monkeypatch):
    options = ["--points", "6"]
    if device in PLUGINS:
        plugin_device(device, 1)
        options += ["--evolution", "trotter", "--shots", "1000"]
    monkeypatch.setattr("sys.argv", ["", "--out", str(tmp_path), "--device", device, *options])
    paper.main()
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines()))
    found = {
        row["example"]: (row["ran on"], row["points"], row["ARI, counted k"], row["ARI, true k"])
        for row in rows
        if row["graph"] == "either-way"
    }
    assert found == dict.fromkeys(["moons", "blobs"], (device, "6", "1.0", "1.0"))


@pytest.mark.parametrize("device", PLUGINS)
def test_cluster_states_run_on_each_plugin(device, plugin_device):
    plugin_device(device, 1)
    groups = [0, 1, 1, 0]
    model = QuantumSpectralClustering(
        2,
        affinity="precomputed",
        optimizer=HillClimb(readout="cluster_states"),
        evolution="trotter",
        device=device,
        shots=2000,
        random_state=0,
    ).fit(np.equal.outer(groups, groups))
    assert (model.labels_.tolist(), model.device_) == (groups, device)
    assert "draws" in {each.stage for each in model.usage_.circuits}
