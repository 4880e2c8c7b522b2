import pickle

import numpy as np
import optax
import pytest
from pennylane.exceptions import DeviceError
from scipy.linalg import block_diag
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from _datasets import PAPER_EXAMPLES
from qspec import ConvergenceError, QuantumSpectralClustering, ShotError
from qspec.backends import Jobs
from qspec.search import Relaxation, Weighing
from qspec.search._density import Factored
from qspec.search.relaxation._ascent import _compiled
from qspec.search.relaxation._optimizer import _rounded

# Five nodes, so that the register is padded.
GRAPH = block_diag(np.ones((3, 3)), np.ones((2, 2))) + 0.01
HALVES = [0, 0, 0, 1, 1]


def planted(*counts, noise=0.02):
    truth = np.repeat(np.arange(len(counts)), counts)
    columns = np.eye(len(counts))[truth] / np.sqrt(counts)
    columns += noise * np.random.default_rng(0).normal(size=columns.shape) / np.sqrt(len(truth))
    return Factored(columns / np.linalg.norm(columns), np.ones(len(truth))), truth


def search(objective, n_clusters, *arguments, **options):
    rng = np.random.default_rng(0)
    return Relaxation(*arguments, **options).maximize(objective, n_clusters, rng)


def fit(relaxation, **options):
    settings = {"affinity": "precomputed", "phase_qubits": 4, "random_state": 0, **options}
    return QuantumSpectralClustering(2, optimizer=relaxation, **settings).fit(GRAPH)


@pytest.mark.parametrize("name", PAPER_EXAMPLES)
def test_recovers_the_paper_examples(name):
    points, truth = PAPER_EXAMPLES[name]()
    model = QuantumSpectralClustering(
        truth.max() + 1,
        affinity="nearest_neighbors",
        n_neighbors=8,
        optimizer="relaxation",
        device="qspec.spectral",
        random_state=0,
    ).fit(points)
    assert adjusted_rand_score(truth, model.labels_) == 1
    assert model.history_[-1] == pytest.approx(model.objective_)


@pytest.mark.parametrize("optimizer", [None, optax.sgd(5.0, momentum=0.5)])
def test_gradients_alone_find_the_clusters_from_a_random_start(optimizer):
    objective, truth = planted(40, 40, 40)
    labels, history = vars(search(objective, 3, optimizer, starts=0)).values()
    assert adjusted_rand_score(truth, labels) == 1
    assert history[0] < 0.4
    assert history[-2] == pytest.approx(history[-1], abs=1e-2)
    assert history.max() <= objective(truth) + 1e-6


def test_an_optimiser_with_a_line_search_is_given_the_function():
    objective, truth = planted(40, 40, 40)
    history = search(objective, 3, optax.lbfgs()).history
    assert history[0] < 0.6
    assert history[-2:] == pytest.approx(objective(truth), abs=1e-3)


def test_a_tiny_cluster_survives_and_like_problems_share_a_program():
    search(planted(50, 60)[0], 2)
    programs = _compiled._cache_size()
    objective, truth = planted(450, 1, 5, 40)
    assert adjusted_rand_score(truth, search(objective, 4).labels) == 1
    assert _compiled._cache_size() == programs


def test_merged_points_weigh_as_their_copies_do():
    # The middle point lies nearer the first, but the first is too heavy to come to meet it.
    rows, groups = np.array([[0.0], [0.45], [1.0]]), np.repeat([0, 1, 2], [30, 30, 1])
    objective = Factored(
        Weighing.even(groups).of_points(rows[groups] / np.linalg.norm(rows[groups])),
        np.bincount(groups).astype(float),
    )
    result = search(objective, 2)
    assert result.labels[0] != result.labels[1] == result.labels[2]
    assert result.history[-2] == pytest.approx(objective(result.labels), abs=1e-4)


@pytest.mark.parametrize("n_clusters", [1, 4, 6])
def test_every_cluster_is_used_even_when_rho_tells_no_points_apart(n_clusters):
    result = search(Factored(np.full((6, 1), 6**-0.5), np.ones(6)), n_clusters)
    assert set(result.labels) == set(range(n_clusters))


def test_rounding_fills_an_empty_cluster_without_emptying_another():
    scores = np.array([[1, 0, 0.99], [0, 1, 0.2], [0, 1, 0.6]])
    assert _rounded(scores).tolist() == [0, 1, 2]


def test_divergence_is_an_error():
    with pytest.raises(ConvergenceError, match="learning rate"):
        search(planted(5, 5)[0], 2, optax.sgd(np.inf))


def test_with_shots_it_works_from_pair_readout():
    model = fit(Relaxation(), shots=2000)
    assert model.labels_.tolist() == HALVES
    assert "gradient" not in {record.stage for record in model.usage_.circuits}


@pytest.mark.parametrize(("diff_method", "per_term"), [("adjoint", 1), ("parameter-shift", 15)])
def test_circuit_gradients_take_the_same_path_as_the_factors(diff_method, per_term):
    expected = fit(Relaxation(starts=0, steps=3))
    model = fit(Relaxation(starts=0, steps=3, diff_method=diff_method))
    assert np.ptp(expected.history_[:3]) > 0.05
    np.testing.assert_allclose(model.history_, expected.history_, atol=1e-5)
    stages = [record.stage for record in model.usage_.circuits]
    assert stages.count("gradient") == 1 + 3 * 2 * per_term


def test_parameter_shift_shots_are_counted_and_budgeted():
    relaxation = Relaxation(starts=0, steps=4, diff_method="parameter-shift")
    model = fit(relaxation, shots=2000)
    assert model.labels_.tolist() == HALVES
    shots = sum(record.shots for record in model.usage_.circuits if record.stage == "gradient")
    assert shots == 4 * 2 * 15 * 2000
    with pytest.raises(ShotError, match="'gradient'"):
        fit(relaxation, shots=2000, jobs=Jobs(max_shots=model.usage_.total_shots - shots))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shots": 500}, ValueError, "takes no shots"),
        ({"device": "qspec.spectral"}, DeviceError, "cannot differentiate"),
        ({"phase_qubits": 15}, DeviceError, "21 of its qubits"),
    ],
)
def test_circuits_that_cannot_be_differentiated_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        fit(Relaxation(diff_method="adjoint"), **options)


@pytest.mark.parametrize(
    "options", [{"optimizer": optax.adam}, {"steps": 0}, {"starts": -1}, {"diff_method": "best"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Relaxation(**options)


def test_it_survives_cloning_and_pickling():
    assert pickle.loads(pickle.dumps(Relaxation(steps=5))) == Relaxation(steps=5)
    model = QuantumSpectralClustering(optimizer=Relaxation(optax.adam(0.1)))
    assert clone(model).optimizer == model.optimizer
