"""Whole fits on the real plugins' simulators."""

import re
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from pennylane.exceptions import DeviceError

from qspec import QuantumSpectralClustering
from qspec.backends import Jobs

pytestmark = [
    pytest.mark.filterwarnings("error::qspec._errors.ClusteringWarning"),
    pytest.mark.filterwarnings("ignore:.*has no QubitProperties"),
]

LOCAL = ["qiskit.aer", "braket.local.qubit", "cirq.simulator"]

# No reversal or exchange of bits maps the second or the third to itself.
INTERLEAVED, SHUFFLED, TRIANGLES = [0, 1] * 4, [0, 0, 1, 0, 1, 1, 0, 1], [0, 0, 0, 1, 1, 1]
GRAPHS = pytest.mark.parametrize("groups", [INTERLEAVED, SHUFFLED, TRIANGLES], ids=str)


def cliques(groups):
    return np.equal.outer(groups, groups).astype(float)


def model(device, **options):
    settings = {"n_clusters": 2, "evolution": "trotter", "shots": 2000, "random_state": 0}
    return QuantumSpectralClustering(affinity="precomputed", device=device, **settings | options)


@GRAPHS
@pytest.mark.parametrize("name", LOCAL)
@pytest.mark.parametrize("by_name", [False, True])
def test_local_simulators_recover_the_groups(plugin_device, name, by_name, groups):
    device = plugin_device(name, 9)
    fitted = model(name if by_name else device).fit(cliques(groups))
    assert fitted.labels_.tolist() == groups
    assert fitted.device_ == name
    assert fitted.usage_.total_circuits < 10


@GRAPHS
@pytest.mark.parametrize("level", range(4))
def test_qiskit_remote_recovers_the_groups_at_every_level(plugin_device, level, groups):
    seeds = {"seed_transpiler": 0, "simulator": {"seed_simulator": 0}}
    device = plugin_device("qiskit.remote", 16, optimization_level=level, **seeds)
    fitted = model(device).fit(cliques(groups))
    assert fitted.labels_.tolist() == groups
    assert fitted.device_ == "qiskit.remote"


@pytest.mark.parametrize("name", LOCAL)
@pytest.mark.parametrize(
    "options",
    [{"n_clusters": None}, {"n_clusters": None, "threshold": 0.2}, {"evolution": "exact"}],
    ids=str,
)
def test_the_other_ways_in_work_too(plugin_device, name, options):
    plugin_device(name, 1)
    assert model(name, **options).fit(cliques([0, 1, 1, 0])).labels_.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("qiskit.aer", {"laplacian": "normalized"}),
        ("cirq.simulator", {"window": "smooth"}),
        ("qiskit.remote", {"laplacian": "normalized", "window": "smooth"}),
        ("ionq", {"laplacian": "normalized", "window": "smooth"}),
    ],
    ids=str,
)
def test_the_normalised_form_and_the_taper_work(plugin_device, new_cloud, tmp_path, kind, options):
    device = plugin_device(kind, 11) if "." in kind else new_cloud(kind).device(11)
    estimator = model(device, jobs=Jobs(cache=tmp_path), **options)
    assert estimator.fit(cliques([0, 1, 1, 0])).labels_.tolist() == [0, 1, 1, 0]
    assert estimator.laplacian_form_ == options.get("laplacian", "unnormalized")
    assert estimator.window_ == options.get("window", "flat")
    assert estimator.fit(cliques([0, 1, 1, 0])).usage_.total_shots == 0


@pytest.mark.parametrize("name", ["qiskit.aer", "qiskit.remote"])
def test_without_shots_a_device_that_only_samples_is_sent_nothing(plugin_device, name):
    device = plugin_device(name, 9)
    with device.tracker as tracker, pytest.raises(DeviceError, match="Pass shots="):
        model(device, shots=None).fit(cliques([0, 1, 1, 0]))
    assert not tracker.totals


@pytest.mark.parametrize("name", LOCAL)
def test_a_state_vector_simulator_needs_no_shots(plugin_device, name):
    device = plugin_device(name, 9, **{"method": "statevector"} if name == "qiskit.aer" else {})
    fitted = model(device, shots=None).fit(cliques([0, 1, 1, 0]))
    np.testing.assert_allclose(fitted.density_matrix(), cliques([0, 1, 1, 0]) / 4, atol=0.01)


@contextmanager
def diagonalisations():
    """List the eigensolvers and matrix functions that qspec calls, itself or through PennyLane.

    Unlike a patch, the profiler sees them however they were imported.
    """
    suspect = re.compile(r"eig(h|s|sh|vals|valsh)?|lobpcg|svds?|schur|expm.*|lowest_eigenpairs")
    found = []

    def watch(frame, event, _):
        if event != "call" or not suspect.fullmatch(name := frame.f_code.co_name):
            return
        passing_on = ("numpy", "scipy", "autoray", "autograd", "pennylane")
        while (package := frame.f_globals["__name__"].partition(".")[0]) in passing_on:
            frame = frame.f_back
        if package == "qspec":
            found.append(name)

    sys.setprofile(watch)
    try:
        yield found
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("name", [*LOCAL, "qiskit.remote"])
def test_nothing_is_diagonalised_or_exponentiated_on_the_way(plugin_device, name):
    device = plugin_device(name, 8)
    with diagonalisations() as found:
        fitted = model(device).fit(cliques(TRIANGLES))
    assert fitted.labels_.tolist() == TRIANGLES
    assert not found


def test_the_watch_does_catch_the_exact_evolution():
    with diagonalisations() as found:
        model("default.qubit", evolution="exact").fit(cliques([0, 1, 0, 1]))
    assert found


def test_the_dry_run_sends_nothing_and_the_usage_is_what_the_device_saw(plugin_device, tmp_path):
    device = plugin_device("qiskit.aer", 7, seed_simulator=0)
    estimator = model(device, jobs=Jobs(cache=tmp_path))
    with device.tracker as tracker:
        planned = estimator.dry_run(cliques(SHUFFLED))
        assert not tracker.totals
        assert estimator.fit(cliques(SHUFFLED)).usage_ == planned
        assert estimator.fit(cliques(SHUFFLED)).usage_.total_circuits == 0
    assert tracker.totals["shots"] == planned.total_shots
    assert tracker.totals["executions"] == planned.total_circuits


@pytest.mark.filterwarnings("ignore::qspec._errors.ClusteringWarning")
def test_groups_are_recovered_through_the_noise_of_a_fake_backend(plugin_device):
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    # Otherwise every job builds the noise model again, which takes longer than the job.
    backend._setup_sim()
    for seed, groups in enumerate([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]], 1):
        seeded = {"seed_transpiler": seed, "simulator": {"seed_simulator": seed}}
        device = plugin_device("qiskit.remote", 5, backend=backend, **seeded)
        assert model(device, random_state=seed).fit(cliques(groups)).labels_.tolist() == groups
    assert not backend.options.noise_model.is_ideal()
