import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pennylane as qp
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from qspec import ConvergenceError
from qspec.circuits import PhaseGrid
from qspec.differentiable import MetricLearner, affinity, contrast
from qspec.guidance import Hints
from qspec.training._batches import batches


def noisy(size=64, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.arange(size) % 2
    rows = np.c_[truth + rng.normal(0, 0.1, size), rng.normal(0, 1.5, (size, 3))]
    return rows, truth, np.where(np.arange(size) < 24, truth, -1)


def scaled(logs, rows):
    return rows * jnp.exp(logs)


def test_a_users_map_learns_which_column_matters(capsys):
    rows, _, known = noisy()
    learner = MetricLearner(scaled, np.zeros(4), random_state=0, verbose=True).fit(rows, known)
    assert learner.parameters_[0] > learner.parameters_[1:].max() + 1
    assert len(learner.history_) == learner.steps
    assert learner.history_[0] < 0.1 < 0.25 < learner.history_[-1]
    assert "MetricLearner" in capsys.readouterr().err
    assert not learner.parameters.any()
    assert not hasattr(learner, "components_")


def test_the_circuit_improves_on_the_linear_start():
    rows, _, known = noisy()
    history = MetricLearner(parameters=np.eye(4), random_state=0).fit(rows, known).history_
    assert history[-1] > history[0] + 0.2


def test_it_serves_in_a_pipeline_and_survives_a_pickle():
    (rows, truth, _), (new, their_truth, _) = noisy(), noisy(seed=1)
    alone = KNeighborsClassifier().fit(rows, truth).score(new, their_truth)
    pipeline = clone(make_pipeline(MetricLearner(random_state=0), KNeighborsClassifier()))
    pipeline = pickle.loads(pickle.dumps(pipeline.fit(rows, truth)))
    assert alone < 0.9
    assert pipeline.score(new, their_truth) == 1
    np.testing.assert_allclose(pipeline[0].transform(new), new @ pipeline[0].components_.T)
    assert pipeline[0].get_feature_names_out()[-1] == "metriclearner3"


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_default_map_needs_no_unit(unit):
    rows, _, known = noisy()
    usual, other = (MetricLearner(random_state=0).fit(rows * x, known) for x in (1, unit))
    np.testing.assert_allclose(other.history_, usual.history_, atol=1e-3)


def test_wide_sparse_rows_are_cut_to_few_columns():
    rng = np.random.default_rng(0)
    truth = np.arange(200) % 2
    counts = sparse.csr_array(rng.poisson(0.05 + 0.3 * (np.arange(400) // 20 == truth[:, None])))
    known = np.where(np.arange(200) < 20, truth, -1)
    features = MetricLearner(steps=3, random_state=0).fit_transform(counts, known)
    assert features.shape == (200, 64)
    voters = KNeighborsClassifier().fit(features[:20], truth[:20])
    assert voters.score(features[20:], truth[20:]) > 0.85


@pytest.fixture
def double_precision():
    # A context manager would not reach the thread on which lightning runs.
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.mark.usefixtures("double_precision")
def test_one_update_on_lightning_by_the_adjoint_method_is_that_of_the_formula():
    rows, truth, _ = noisy(6)
    options = {
        "optimizer": optax.sgd(1.0),
        "steps": 1,
        "phase_qubits": 4,
        "n_neighbors": 2,
        "random_state": 0,
    }
    formula, gates = (
        MetricLearner(scaled, np.zeros(4), **options, **way).fit(rows, truth)
        for way in ({}, {"device": "lightning.qubit", "diff_method": "adjoint"})
    )
    assert np.abs(formula.parameters_).max() > 1e-3
    np.testing.assert_allclose(gates.parameters_, formula.parameters_, atol=1e-9)
    np.testing.assert_allclose(gates.history_, formula.history_, atol=1e-9)


def test_the_states_of_a_qnode_make_the_graph_by_their_kernel():
    @qp.qnode(qp.device("default.qubit", wires=2))
    def state(scales, row):
        qp.RY(scales[0] * row[0], 0)
        qp.RX(scales[1] * row[1], 1)
        qp.CNOT([0, 1])
        return qp.state()

    rows, _, known = noisy()
    states = jax.vmap(state, in_axes=(None, 0))
    learner = MetricLearner(states, np.ones(2), random_state=0).fit(rows, known)
    assert learner.parameters_[0] > 3 * abs(learner.parameters_[1])
    features, ours = learner.transform(rows), np.asarray(states(learner.parameters_, rows))
    fidelities = (np.abs(ours @ ours.conj().T) ** 2)[np.triu_indices(len(rows), 1)]
    np.testing.assert_allclose(pdist(features, "sqeuclidean"), 1 - fidelities, atol=1e-5)
    np.testing.assert_allclose(affinity(features), affinity(ours), atol=2e-3)


def test_an_optimiser_may_search_along_a_line():
    rows, _, known = noisy()
    learner = MetricLearner(scaled, np.zeros(4), optimizer=optax.lbfgs(), steps=3, random_state=0)
    assert np.diff(learner.fit(rows, known).history_).min() > 0


def test_the_contrast_is_that_of_the_filtered_laplacian():
    rows, _, known = noisy(32)
    weights = np.asarray(affinity(rows), dtype=float)
    roots = weights.sum(axis=1) ** -0.5
    values, vectors = np.linalg.eigh((np.eye(32) - roots[:, None] * weights * roots) / 4)
    grid = PhaseGrid(5, "smooth")
    chances = grid.chances(values, 1 / 32).clip(0)
    factors = (vectors * np.sqrt(chances))[known >= 0]
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    means = [factors[known[known >= 0] == name].mean(axis=0) for name in (0, 1)]
    expected = np.mean(np.sum(np.square(means), axis=1)) - np.sum(factors.mean(axis=0) ** 2)
    assert jax.jit(contrast)(weights, known) == pytest.approx(expected, rel=1e-4)


def test_a_graph_that_joins_all_rows_alike_has_no_contrast():
    assert abs(contrast(1 - np.eye(16), np.arange(16) % 2)) < 0.002


def test_repeated_rows_have_a_finite_gradient():
    gradient = jax.grad(lambda rows: contrast(affinity(rows, n_neighbors=2), np.arange(8) % 2))
    for rows in (np.zeros((8, 2)), np.repeat(np.eye(2), 4, axis=0)):
        assert np.isfinite(gradient(rows)).all()


def test_batches_keep_their_size_and_hold_several_rows_of_a_class():
    known = np.where(np.arange(10**6) < 2000, np.arange(10**6) % 100, -1)
    drawn = batches(Hints(known).read(10**6), 10**6, 128, np.random.default_rng(0))
    for rows, pattern in (next(drawn) for _ in range(3)):
        assert (len(set(rows)), pattern.shape) == (128, (64, 64))
        assert np.unique(known[rows[:64]], return_counts=True)[1].tolist() == [8] * 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feature_map": scaled}, "starting parameters"),
        ({"feature_map": "linear"}, "feature_map must be a function"),
        ({"feature_map": jnp.dot, "parameters": np.ones(64)}, "a row for each of 64 rows"),
        ({"parameters": np.ones(3)}, "a matrix with 4 rows"),
        ({"optimizer": "adam"}, "optax optimiser"),
        ({"batch_size": 10**6}, "batch_size"),
        ({"shots": 100}, "no gradient with shots"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    rows, _, known = noisy()
    with pytest.raises(ValueError, match=message):
        MetricLearner(**options).fit(rows, known)


@pytest.mark.parametrize("known", [None, np.zeros(64, int)])
def test_it_needs_something_to_contrast(known):
    with pytest.raises(ValueError, match="two or more classes, or pairs"):
        MetricLearner().fit(noisy()[0], known)


def test_a_map_that_blows_up_is_reported():
    rows, _, known = noisy()
    with pytest.raises(ConvergenceError, match="no longer finite"):
        MetricLearner(scaled, np.full(4, 1e3)).fit(rows, known)
