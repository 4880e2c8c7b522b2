"""Which graphs are mixed, and what the mixture's attributes mean."""

import gc

import numpy as np
import pennylane as qp
import pytest
from sklearn.datasets import load_wine, make_blobs, make_circles, make_moons

from qspec import ClusteringWarning, circuits
from qspec.graph import Laplacian
from qspec.search import Relaxation
from qspec.selection import _constants
from qspec.selection._mixture import Mixture, Partition
from tests.oracle import ClosedForm
from tests.selection.test_selection import agreement, fit

SIXTEEN = np.random.default_rng(0).normal(size=(16, 8))


def names(model):
    return [member.affinity for member in model.members_]


def expectation_in_the_full_circuit(member, labels):
    laplacian = Laplacian(member.laplacian)
    registers = circuits.Registers.of(laplacian, member.phase_qubits)

    @qp.qnode(qp.device("lightning.qubit"))
    def circuit():
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        wires = registers.phase + registers.eigenstate
        circuits.PhaseEstimation(laplacian, wires, window=member.taper_order)
        circuits.Amplification(
            laplacian, member.threshold, member.grover_iterations, registers.wires
        )
        marked = circuits.marked_projector(member.threshold, registers.phase)
        clusters = circuits.cluster_observable(
            labels, registers.eigenstate, amplitudes=member.amplitudes
        )
        return qp.expval(marked), qp.expval(marked @ clusters)

    success, joint = circuit()
    return joint / success


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize("device", ["auto", "qspec.spectral"])
def test_the_objective_is_the_mean_over_the_members_full_circuits(device):
    model = fit(SIXTEEN, 3, device=device)
    assert names(model) == ["nearest", "shared", "kernel"]
    values = [expectation_in_the_full_circuit(each, model.labels_) for each in model.members_]
    assert [each.objective for each in model.members_] == pytest.approx(values, abs=1e-9)
    assert model.objective_ == pytest.approx(np.mean(values), abs=1e-9)
    assert model.history_[-1] == pytest.approx(model.objective_, abs=1e-6)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
def test_rho_is_the_members_mean_and_the_laplacian_is_the_first_members():
    model = fit(SIXTEEN, 3)
    states = [
        ClosedForm(
            Laplacian(each.laplacian), each.phase_qubits, each.threshold, each.taper_order
        ).rho
        for each in model.members_
    ]
    np.testing.assert_allclose(model.density_matrix(), np.mean(states, axis=0), atol=1e-9)
    assert model.laplacian_ is model.members_[0].laplacian


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
def test_the_circuits_own_gradient_takes_the_mean_over_the_members():
    ring = np.roll(np.eye(4), 1, axis=0) * [5, 1, 3, 1]
    options = {"affinity": "precomputed", "device": "auto"}
    on_factors, on_circuits = (
        fit(ring + ring.T, 2, optimizer=Relaxation(steps=1, diff_method=method), **options)
        for method in (None, "adjoint")
    )
    assert len(on_circuits.members_) == 2
    np.testing.assert_allclose(on_circuits.history_, on_factors.history_, atol=1e-5)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
def test_each_members_circuit_is_handed_out():
    model = fit(SIXTEEN, 3)
    for place, member in enumerate(model.members_):
        tape = qp.workflow.construct_tape(model.circuit(member=place))()
        (estimation,) = (op for op in tape if isinstance(op, circuits.PhaseEstimation))
        assert (estimation.hyperparameters["laplacian"].matrix != member.laplacian).nnz == 0
    with pytest.raises(ValueError, match="member must be"):
        model.circuit(member=3)


def test_the_mixture_finds_the_cultivars_of_wine():
    points, truth = load_wine(return_X_y=True)
    model = fit(points)
    assert len(model.members_) == 3
    assert agreement(model, truth) > 0.85


def test_a_graph_that_shows_separate_clusters_is_taken_alone():
    points, truth = make_blobs([300, 40, 25], centers=20 * np.eye(3, 6), random_state=0)
    model = fit(points, 3)
    assert (names(model), agreement(model, truth)) == (["nearest"], 1)


def test_a_few_outliers_are_not_separate_clusters():
    for n_outliers, is_separate in [(3, False), (4, True)]:
        labels = np.repeat([0, 1], [50, n_outliers])
        assert Partition((), labels, [1.0], 1.0, [9.0], 1).is_separate == is_separate


def test_the_kernel_is_left_out_where_k_outgrows_its_landmarks(recwarn):
    points, _ = make_blobs(300, 6, centers=40, cluster_std=2, random_state=0)
    assert names(fit(points, 40)) == ["nearest", "shared"]


def test_the_filter_on_shapes_is_sharp_enough_to_leave_out_their_bends():
    points, _ = make_moons(600, noise=0.16, random_state=0)
    assert fit(points, 2).objective_ > 0.92


def test_many_points_mix_one_graph_under_two_filters(monkeypatch):
    monkeypatch.setattr(_constants, "MANY_POINTS", 100)
    points, truth = make_blobs(400, 6, centers=4, cluster_std=3.8, random_state=0)
    narrow, broad = (model := fit(points, 4)).members_
    assert narrow.laplacian is broad.laplacian
    assert narrow.threshold < broad.threshold
    assert agreement(model, truth) > 0.8


def test_among_many_points_no_chance_clump_narrows_the_gap():
    rng = np.random.default_rng(0)
    points = np.repeat(np.eye(3, 64), 2000, axis=0) + 0.15 * rng.normal(size=(6000, 64))
    levels, *_ = fit(points, 3).evidence_.steps.values()
    assert levels[3] > 0.05


def test_the_broad_filter_stops_at_a_wide_gap(monkeypatch):
    monkeypatch.setattr(_constants, "MANY_POINTS", 100)
    narrow, broad = fit(make_blobs(400, 6, centers=4, cluster_std=3, random_state=0)[0], 4).members_
    assert narrow.threshold == broad.threshold


def test_many_points_in_surplus_pieces_are_grouped_by_the_kernel(monkeypatch, recwarn):
    monkeypatch.setattr(_constants, "MANY_POINTS", 100)
    groups = make_blobs(12, centers=12 * np.eye(3, 48), random_state=0)
    points, truth = in_clumps(groups, 60, 1e-2)
    model = fit(points, 3)
    assert (names(model)[-1], agreement(model, truth)) == ("kernel", 1)


def in_clumps(groups, size, scatter):
    rng = np.random.default_rng(1)
    points, truth = (each.repeat(size, axis=0) for each in groups)
    return points + rng.normal(scale=scatter, size=points.shape), truth


@pytest.mark.parametrize("n_clusters", [3, None])
@pytest.mark.parametrize(("n_columns", "size"), [(2, 16), (48, 6), (48, 24)])
def test_tight_clumps_do_not_hide_the_groups_that_they_lie_in(n_columns, size, n_clusters, recwarn):
    centers = 12 * np.eye(3, n_columns)
    groups = make_blobs(48, centers=centers, random_state=0)
    points, truth = in_clumps(groups, size, 1e-3)
    model = fit(points, n_clusters)
    assert agreement(model, truth) == 1
    assert size < 20 or names(model) == ["kernel"]


def test_clumps_that_form_no_groups_are_the_clusters():
    points, truth = make_blobs(36 * 15, 20, centers=36, cluster_std=0.1, random_state=0)
    assert agreement(fit(points), truth) == 1


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_windows_give_the_speakers_and_not_their_turns(seed):
    rng = np.random.default_rng(seed)
    speakers = np.arange(12) % 3
    frames = rng.normal(size=(12, 40, 160)).cumsum(axis=1)
    windows = rng.normal(size=(3, 1, 160))[speakers] + (frames[:, 10:] - frames[:, :-10]) / 4
    assert agreement(fit(np.vstack(windows), metric="cosine"), speakers.repeat(30)) > 0.9


def test_surplus_pieces_of_shapes_are_grouped_by_wider_graphs_and_none_is_split():
    rings, truth = make_circles(400, noise=0.02, factor=0.4, random_state=0)
    specks, _ = make_blobs(30, centers=[[1.6, 1.6], [-1.6, 1.6]], cluster_std=0.02, random_state=0)
    with pytest.warns(ClusteringWarning, match="4 connected components"):
        model = fit(np.vstack([rings, specks]), 2)
    assert names(model) == ["density", "shared", "kernel"]
    assert agreement(model, truth) == 1


def test_a_fit_frees_its_graphs_without_the_garbage_collector():
    def mixtures():
        return {each for each in gc.get_objects() if type(each) is Mixture}

    points, _ = make_blobs(200, random_state=0)
    gc.disable()
    try:
        # The tracebacks that pytest keeps of other tests hold on to theirs.
        before = mixtures()
        fit(points)
        assert mixtures() == before
    finally:
        gc.enable()
