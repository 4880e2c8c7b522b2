import numpy as np
import pytest

from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.circuits import PhaseGrid
from qspec.graph import Laplacian
from qspec.spectrum._counting import marked_weight
from qspec.spectrum._threshold import first_reading
from tests.oracle import ClosedForm, cliques, readings


def fit(weights, **options):
    papers = {"affinity": "precomputed", "laplacian": "unnormalized", "window": "flat"}
    return QuantumSpectralClustering(random_state=0, **papers, **options).fit(weights)


def bridged(strength):
    """Three cliques, of which the last two are joined weakly and the first two more weakly."""
    weights, labels = cliques(5, 4, 4)
    weights[0, 5] = weights[5, 0] = strength
    weights[6, 9] = weights[9, 6] = 30 * strength
    return weights, labels


@pytest.mark.parametrize("weight", [0, 1e-3, 0.0123, 0.25, 0.5, 0.77, 1])
def test_the_counted_angle_is_read_between_the_bins(weight):
    phase = np.arcsin(np.sqrt(weight)) / np.pi
    assert marked_weight(readings(phase, 7) + readings(-phase, 7)) == pytest.approx(
        weight, abs=1e-6
    )


@pytest.mark.parametrize("step", [1, 2, 3, 700, 1024, 1025])
def test_binary_search_finds_the_step_without_asking_far_above_it(step):
    asked = []

    def count(threshold):
        asked.append(threshold * 1024)
        return float(threshold * 1024 >= step)

    assert first_reading(count, 0.5, PhaseGrid(10)) == step
    assert len(asked) <= 21
    assert max(asked) < 2 * step


# A random graph has no clusters, and a fit rightly says so.
@pytest.mark.filterwarnings("error", "ignore:One cluster holds", "ignore:.*than chance")
@pytest.mark.parametrize("counting", ["histogram", "quantum"])
@pytest.mark.parametrize("seed", range(3))
def test_every_k_gets_a_threshold_between_its_eigenvalues(seed, counting):
    weights = np.triu(np.random.default_rng(seed).random((6, 6)) ** 3, 1)
    for n_clusters in range(1, 7):
        model = fit(
            weights + weights.T, n_clusters=n_clusters, counting=counting, device="qspec.spectral"
        )
        values = np.linalg.eigvalsh(model.laplacian_.toarray())
        assert np.count_nonzero(values < model.threshold_) == n_clusters
        assert model.count_ == pytest.approx(n_clusters, abs=0.15)


@pytest.mark.filterwarnings("error")
def test_precision_grows_until_the_count_settles():
    coarse, fine = (fit(bridged(strength)[0], n_clusters=2) for strength in (1e-3, 1e-9))
    assert 7 < coarse.phase_qubits_ < fine.phase_qubits_ - 15
    assert coarse.labels_.tolist() == fine.labels_.tolist() == [0] * 5 + [1] * 8
    assert (coarse.device_, fine.device_) == ("lightning.qubit", "qspec.spectral")


def test_a_fixed_precision_is_kept_and_an_unsettled_count_is_reported():
    with pytest.warns(ClusteringWarning, match="did not settle"):
        model = fit(bridged(0.03)[0], n_clusters=2, phase_qubits=4)
    assert (model.phase_qubits_, model.n_clusters_) == (4, 2)


def test_a_threshold_near_an_eigenvalue_takes_more_phase_qubits():
    weights = bridged(0.01)[0]
    laplacian = Laplacian.from_affinity(weights)
    threshold = 0.98 * np.linalg.eigvalsh(laplacian.matrix.toarray())[2]
    model = fit(weights, threshold=threshold)
    expected = ClosedForm(laplacian, model.phase_qubits_, threshold).count
    assert model.n_clusters_ == 2
    assert model.count_ == pytest.approx(expected, abs=1e-4)
    assert "counting" in [circuit.stage for circuit in model.usage_.circuits]


@pytest.mark.parametrize("device", ["lightning.qubit", "qspec.spectral"])
def test_padding_is_never_counted(device):
    model = fit(cliques(3, 2)[0], threshold=0.9, device=device)
    assert model.n_clusters_ == 5
    assert np.trace(model.density_matrix()) == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"threshold": 0.25}, {"n_clusters": 3}])
def test_counting_from_shots(options):
    weights, labels = cliques(5, 5, 5)
    model = fit(weights, shots=1000, **options)
    assert model.labels_.tolist() == labels.tolist()
    assert model.phase_histogram_.shots >= 1000


@pytest.mark.filterwarnings("error")
def test_one_phase_qubit_that_reads_the_zeros_cleanly_is_enough():
    assert fit(cliques(4, 4)[0], n_clusters=2, phase_qubits=1).count_ == pytest.approx(2)


def test_with_shots_a_stalled_count_reaches_the_cap_in_few_circuits():
    with pytest.warns(ClusteringWarning, match="more components"):
        model = fit(cliques(2, 2, 2)[0], n_clusters=2, shots=5000, device="qspec.spectral")
    assert model.labels_[::2].tolist() == model.labels_[1::2].tolist()
    assert model.usage_.total_circuits < 20
