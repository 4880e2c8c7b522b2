import copy

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from sklearn.cluster import KMeans

from _datasets import blobs
from qspec import QuantumSpectralClustering, plotting
from qspec.plotting import _density

POINTS, _ = blobs(48)


def fit(points=POINTS, **settings):
    defaults = {"affinity": "nearest_neighbors", "n_neighbors": 6, "device": "qspec.spectral"}
    return QuantumSpectralClustering(random_state=0, **defaults | settings).fit(points)


@pytest.fixture(scope="module")
def model():
    return fit(n_clusters=3)


@pytest.fixture(scope="module")
def sampled():
    return fit(n_clusters=3, shots=5000, amplification=None)


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("name", plotting.__all__)
def test_without_axes_a_plot_opens_one_figure_and_changes_no_setting(model, name):
    model = fit() if name == "plot_scores" else model
    backend = matplotlib.get_backend()
    settings, figures = dict(matplotlib.rcParams), set(pyplot.get_fignums())
    ax = getattr(plotting, name)(model)
    assert ax.has_data()
    assert set(pyplot.get_fignums()) - figures == {ax.figure.number}
    assert (dict(matplotlib.rcParams), matplotlib.get_backend()) == (settings, backend)
    pyplot.close(ax.figure)


@pytest.mark.parametrize("name", sorted(set(plotting.__all__) - {"plot_clusters"}))
def test_a_classical_fit_is_refused(name, ax):
    with pytest.raises(ValueError, match="needs a QuantumSpectralClustering"):
        getattr(plotting, name)(KMeans(3, random_state=0).fit(POINTS), ax=ax)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"n_clusters": 3},
        {"n_clusters": 3, "shots": 5000},
        {"n_clusters": 3, "phase_qubits": 1},
        {"n_clusters": 3, "phase_qubits": 40},
        {"threshold": 1e-6, "phase_qubits": 9},
        {"threshold": 0.1},
    ],
)
def test_the_marked_bars_add_up_to_the_count(settings, ax):
    model = fit(**settings)
    plotting.plot_phase_histogram(model, ax=ax)
    marked, others = (sum(bar.get_height() for bar in bars) for bars in ax.containers)
    assert marked == pytest.approx(model.phase_histogram_.count(model.threshold_), abs=1e-6)
    assert marked + others == pytest.approx(model.phase_histogram_.counts[-1], abs=2)
    assert ax.lines[1].get_xdata()[0] == model.threshold_
    assert ax.get_xlim()[0] < model.threshold_


def test_phases_that_were_not_computed_are_shaded(ax):
    plotting.plot_phase_histogram(fit(blobs(5000)[0], n_clusters=3, n_neighbors=10), ax=ax)
    assert "not resolved" in ax.get_legend_handles_labels()[1]


def test_rho_is_drawn_in_blocks(model, ax):
    image = plotting.plot_density_matrix(model, ax=ax).images[0].get_array().data
    np.testing.assert_allclose(
        np.sort(image, None), np.sort(model.density_matrix(), None), atol=1e-15
    )
    labels = np.sort(model.labels_)
    np.testing.assert_array_equal(image > image.max() / 2, labels[:, None] == labels)


def test_a_large_rho_is_sampled(model, ax, monkeypatch):
    monkeypatch.setattr(_density, "_MAX_ROWS", 12)
    plotting.plot_density_matrix(model, ax=ax, colorbar=False)
    assert ax.images[0].get_array().shape == (12, 12)
    assert "12 of 48" in ax.get_xlabel()
    assert ax.figure.axes == [ax]


def test_shots_give_no_rho(sampled, ax):
    with pytest.raises(ValueError, match="shots=None"):
        plotting.plot_density_matrix(sampled, ax=ax)


def test_histories_share_axes_and_shots_add_an_error_bar(model, sampled, ax):
    climbed = copy.copy(model)
    climbed.history_ = np.array([0.2, 0.7, 0.9])
    plotting.plot_history(climbed, ax=ax, label="exact")
    assert not ax.containers
    plotting.plot_history(sampled, ax=ax, label="shots")
    assert ax.get_legend_handles_labels()[1] == ["exact", "shots"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), climbed.history_)
    ((_, low), (_, high)) = ax.containers[0].lines[2][0].get_segments()[0]
    assert high - low == pytest.approx(2 * sampled.objective_error_)


def test_the_circuit_shows_the_registers_and_the_steps_of_the_fit(model, ax):
    written = texts(plotting.plot_circuit(model, ax=ax))
    assert [int(text) for text in written if text.isdigit()] == [model.phase_qubits_, 6, 6]
    assert f"amplify:\nGrover step × {model.grover_iterations_}" in written


def test_a_walk_is_drawn_with_its_own_wires_and_its_own_readings(ax):
    walk = QuantumSpectralClustering(2, affinity="precomputed", evolution="walk", phase_qubits=5)
    walk.fit(np.kron(np.eye(2), np.ones((3, 3))))
    widths = [int(text) for text in texts(plotting.plot_circuit(walk, ax=ax)) if text.isdigit()]
    assert sum(widths) == walk.n_qubits_
    ax.clear()
    marked = plotting.plot_phase_histogram(walk, ax=ax).containers[0]
    assert sum(bar.get_height() for bar in marked) == pytest.approx(walk.count_)


def test_a_circuit_without_amplification_has_no_oracle(sampled, ax):
    written = texts(plotting.plot_circuit(sampled, ax=ax))
    assert "measure" in written
    assert "$O_f$" not in written
