"""An option that was given runs, warns or is refused. ⟨M⟩ comes from circuits where it should."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import make_blobs

from qspec import QuantumSpectralClustering
from qspec.backends import Jobs
from qspec.search import HillClimb, Origin
from tests.oracle import cliques, objective

ROOT = Path(__file__).parent.parent
BRIDGED, LABELS = cliques(3, 4)
BRIDGED[2, 3] = BRIDGED[3, 2] = 0.2
PAPERS = {"laplacian": "unnormalized", "window": "flat"}


def fit(data=BRIDGED, **options):
    settings = {"n_clusters": 2, "affinity": "precomputed", "random_state": 0} | options
    return QuantumSpectralClustering(**settings).fit(data)


def stages(model):
    return [each.stage for each in model.usage_.circuits]


def test_the_readmes_first_command_measures_on_lightning(qspec):
    command = re.search(r"bin/qspec (.*)", (ROOT / "README.md").read_text("utf-8"))[1]
    Path("examples").symlink_to(ROOT / "examples")
    assert qspec(f"{command} --json run.json").status == 0
    result = json.loads(Path("run.json").read_text("utf-8"))["result"]
    assert (result["device"], result["cluster_sizes"]) == ("lightning.qubit", [128, 128])
    assert result["stages"]["objective"] == 1


@pytest.mark.parametrize(
    "options",
    [
        PAPERS,
        {"device": "lightning.qubit", "rewrite": False},
        {"device": "default.qubit", **PAPERS, "phase_qubits": 4},
    ],
    ids=str,
)
def test_a_state_vector_measures_the_final_expectation(options):
    model = fit(**options)
    assert model.device_ != "qspec.spectral"
    assert "objective" in stages(model)
    expected = objective(model.density_matrix(), model.labels_, model.amplitudes_)
    assert model.objective_ == pytest.approx(expected, abs=1e-9)


def test_each_member_of_a_mixture_measures_its_own_term():
    model = fit()
    assert stages(model).count("objective") == len(model.members_) > 1
    assert model.objective_ == pytest.approx(fit(device="qspec.spectral").objective_, abs=1e-9)


def test_the_reported_value_is_the_circuits(monkeypatch):
    monkeypatch.setattr(Origin, "expectation", lambda *_: 0.625)
    assert fit(device="lightning.qubit").objective_ == 0.625


@pytest.mark.parametrize("device", ["lightning.qubit", "qspec.spectral"])
@pytest.mark.parametrize("form", [{}, PAPERS], ids=["default", "paper's"])
def test_the_papers_climb_runs_a_circuit_for_each_move(device, form):
    model = fit(device=device, optimizer=HillClimb(readout="paper"), **form)
    np.testing.assert_array_equal(model.labels_, LABELS)
    assert stages(model).count("objective") > len(LABELS)
    assert (np.diff(model.history_) > 0).all()
    assert model.history_[-1] == pytest.approx(fit(device=device, **form).objective_, abs=1e-9)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize("shots", [None, 2000])
@pytest.mark.parametrize("readout", ["pairs", "cluster_states"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        PAPERS,
        {"n_clusters": None},
        {"n_clusters": None, **PAPERS},
        {"n_clusters": None, "threshold": 0.1},
        # This count does not settle.
        {"n_clusters": None, "threshold": 0.4, "phase_qubits": 2},
        {"data": cliques(2, 2, 2)[0]},
        {"data": cliques(2, 2, 2)[0], **PAPERS},
    ],
    ids=lambda options: "-".join(options),
)
def test_quantum_counting_runs_when_it_is_asked_for(options, readout, shots):
    climb = HillClimb(readout=readout)
    model = fit(
        counting="quantum", device="qspec.spectral", optimizer=climb, shots=shots, **options
    )
    assert "counting" in stages(model)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"n_neighbors": 3}, "n_neighbors=3"),
        ({"metric": "cosine"}, "metric='cosine'"),
        ({"rewrite": False, "device": "qspec.spectral"}, "rewrite=False"),
        ({"jobs": Jobs(max_shots=10)}, "jobs"),
        ({"optimizer": HillClimb(significance=1)}, "significance=1"),
        ({"optimizer": HillClimb(budget=8), "shots": 2000}, "budget=8"),
        ({"optimizer": HillClimb(readout="cluster_states", budget=8)}, "budget=8"),
        ({"optimizer": HillClimb(3, "paper"), "shots": 10**6}, "restarts=3"),
        (
            {"optimizer": HillClimb(readout="cluster_states"), "amplification": "fixed_point"},
            'amplification="fixed_point"',
        ),
        ({"optimizer": HillClimb(readout="paper"), "node_encoding": "one_hot"}, 'readout="paper"'),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_idle_option_is_named(options, named):
    with pytest.warns(UserWarning, match=f"{named} has no effect"):
        fit(**options)


def test_options_that_are_used_give_no_warning():
    points, _ = make_blobs(32, centers=[(0, 0), (9, 0)], random_state=0)
    climb = HillClimb(restarts=3, significance=2)
    with warnings.catch_warnings(action="error"):
        fit(points, affinity="nearest_neighbors", n_neighbors=8, metric="manhattan")
        fit(optimizer=climb, shots=2000, jobs=Jobs(max_shots=10**6), rewrite=False, **PAPERS)


def test_an_optimiser_that_has_nothing_to_choose_is_named():
    with pytest.warns(UserWarning, match="components|did not run") as caught:
        fit(cliques(2, 2, 2)[0], optimizer="relaxation", **PAPERS)
    assert any("The optimizer did not run" in str(each.message) for each in caught)


def test_cluster_states_are_refused_with_a_qubit_for_each_node():
    with pytest.raises(ValueError, match="cluster_states"):
        fit(optimizer=HillClimb(readout="cluster_states"), node_encoding="one_hot")


def test_the_command_takes_a_readout_and_its_budget(qspec):
    command = "cluster edges.csv -k 2 --shots 500 --readout cluster_states --budget 8"
    assert qspec(f"{command} --json run.json").status == 0
    result = json.loads(Path("run.json").read_text("utf-8"))["result"]
    assert result["cluster_sizes"] == [3, 3]
    assert "draws" in result["stages"]
    assert result["shots"] <= 8 * 256
    refused = qspec(f"{command} --optimizer relaxation")
    assert (refused.status, "need --optimizer hill_climb" in refused.err) == (2, True)
