"""Physical costs, against Qualtran called directly. Only the first test runs without it."""

import sys

import pytest
from sklearn.metrics import adjusted_rand_score

from _datasets import moons
from qspec import QuantumSpectralClustering
from qspec.resources import estimate
from qspec.search import HillClimb


@pytest.fixture
def surface_code():
    return pytest.importorskip("qualtran.surface_code")


@pytest.fixture(scope="module")
def walk():
    return estimate(n_nodes=256, degree=8, evolution="walk")


def test_without_qualtran_the_error_names_the_extra(walk, monkeypatch):
    monkeypatch.setitem(sys.modules, "qualtran", None)
    with pytest.raises(ImportError, match=r"\[qualtran\]"):
        walk.physical()


@pytest.mark.parametrize(
    ("problem", "machine", "counting"),
    [
        ({"n_nodes": 256, "evolution": "walk"}, {}, "histogram counting"),
        ({"n_nodes": 16}, {"cycle_time": 2e-4}, "histogram counting"),
        ({"n_nodes": 2**20, "evolution": "walk"}, {"error_rate": 1e-5}, "quantum counting"),
    ],
)
def test_every_shot_priced_by_qualtran_adds_up_to_the_fit(surface_code, problem, machine, counting):
    from qualtran.resource_counting import GateCounts

    result = estimate(degree=8, **problem)
    found = result.physical(**machine)
    assert found.tasks == (counting, "pair readout")
    model = surface_code.PhysicalCostModel(
        surface_code.PhysicalParameters(
            machine.get("error_rate", 1e-3), 1e6 * machine.get("cycle_time", 1e-6)
        ),
        surface_code.SimpleDataBlock(found.code_distance),
        surface_code.CCZ2TFactory(*found.factory_distances),
        surface_code.QECScheme.make_gidney_fowler(),
    )
    qubits, seconds, failure = 0, 0, 0
    for name in found.tasks:
        shots, cost = result.workloads[name].shots, result.workloads[name].per_shot
        shot = surface_code.AlgorithmSummary(
            n_algo_qubits=cost.logical_qubits,
            n_logical_gates=GateCounts(t=cost.t_gates, toffoli=cost.toffoli),
        )
        qubits = max(qubits, model.n_phys_qubits(shot))
        seconds += shots * 3600 * model.duration_hr(shot)
        failure += shots * model.error(shot)
    assert found.qubits == qubits
    assert found.seconds == pytest.approx(seconds, rel=1e-4)
    assert found.shot_seconds == pytest.approx(3600 * model.duration_hr(shot))
    # Every shot is charged for the widest circuit's qubits.
    assert failure * (1 - 1e-4) <= found.failure_probability <= min(1.05 * failure, 0.01)


def test_no_machine_of_qualtrans_own_search_is_cheaper(surface_code, walk):
    from qualtran.resource_counting import GateCounts

    found = walk.physical()
    loads = [walk.workloads[name] for name in found.tasks]
    best, _, _ = surface_code.get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(
            t=sum(load.shots * load.per_shot.t_gates for load in loads),
            toffoli=sum(load.shots * load.per_shot.toffoli for load in loads),
        ),
        n_algo_qubits=max(load.per_shot.logical_qubits for load in loads),
    )
    assert found.qubits == best.footprint
    assert found.seconds == pytest.approx(3600 * best.duration_hr)
    assert f"{best.footprint:,} physical qubits" in str(found)
    assert f"{best.duration_hr / 24:.3g} days" in str(found)


def test_more_factories_divide_the_time_and_add_qubits(surface_code, walk):
    one, four = walk.physical(), walk.physical(factories=4)
    assert four.seconds == pytest.approx(one.seconds / 4, rel=0.1)
    assert four.qubits > one.qubits
    assert "4 factories" in str(four)
    with pytest.raises(ValueError, match="factories must be"):
        walk.physical(factories=0)


def test_the_papers_moons_take_under_a_day_from_cluster_states(surface_code):
    form = {"affinity": "nearest_neighbors", "n_neighbors": 8, "window": "flat"}
    model = QuantumSpectralClustering(
        2,
        laplacian="unnormalized",
        evolution="walk",
        phase_qubits=6,
        optimizer=HillClimb(readout="cluster_states"),
        device="qspec.spectral",
        shots=10_000,
        random_state=0,
        **form,
    )
    points, truth = moons()
    assert adjusted_rand_score(truth, model.fit_predict(points)) == 1
    cost = estimate(model).physical()
    assert cost.tasks == ("counting from cluster states", "cluster states")
    assert cost.seconds < 86_400
    assert cost.qubits < 1_264_024  # what pair readout takes


def test_a_fit_too_long_to_protect_names_an_error_rate_that_will_do(surface_code):
    trotter = estimate(n_nodes=256, degree=8)
    with pytest.raises(ValueError, match=r"error_rate=0\.0001,"):
        trotter.physical()
    assert trotter.physical(error_rate=1e-4).failure_probability <= 0.01


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), "1e-3"])
@pytest.mark.parametrize("name", ["error_rate", "cycle_time"])
def test_an_impossible_machine_is_refused(surface_code, walk, name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        walk.physical(**{name: value})
