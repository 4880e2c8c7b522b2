from itertools import product

import numpy as np
import pytest
from scipy import sparse

from qspec.search import HillClimb, Weighing, _ascent, _hill_climb
from qspec.search._ascent import ascend
from qspec.search._density import Estimated, Factored
from qspec.search._starts import pivot_start
from qspec.search._subsample import Subsample
from tests.oracle import objective


def random_factors(rng, n_points, rank):
    factors = rng.normal(size=(n_points, rank))
    return factors / np.linalg.norm(factors)


@pytest.mark.parametrize("kind", ["factors", "wide factors", "by borders", "matrix", "merged"])
@pytest.mark.parametrize("seed", range(6))
def test_the_climb_rises_to_where_no_single_move_gains(seed, kind, monkeypatch):
    if kind == "by borders":
        monkeypatch.setattr(_ascent, "_FEW_PAIRS", 0)
    rng = np.random.default_rng(seed)
    factors = random_factors(rng, 25, 30 if kind == "wide factors" else 4)
    rho, groups = factors @ factors.T, np.arange(25) % (18 if kind == "merged" else 25)
    density = Factored(Weighing.even(groups).of_points(factors), Weighing.even(groups).sizes)
    if kind == "matrix":
        density = Estimated(sparse.csr_array(rho), np.ones(25))
    found = ascend(density, rng.permutation(len(density.sizes)) % 4, 4)

    assert (np.diff(found.history) > 0).all()
    assert found.history[-1] == pytest.approx(objective(rho, found.labels[groups]))
    assert set(found.labels) == {0, 1, 2, 3}
    for point, target in product(range(len(found.labels)), range(4)):
        moved = found.labels.copy()
        moved[point] = target
        assert objective(rho, moved[groups]) <= found.history[-1] + 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_restarts_reach_the_best_partition(seed):
    rng = np.random.default_rng(seed)
    density = Factored(random_factors(rng, 7, 3), np.ones(7))
    best = max(density([0, *labels]) for labels in product(range(3), repeat=6))
    assert density(HillClimb().maximize(density, 3, rng).labels) == pytest.approx(best)


@pytest.mark.parametrize("n_clusters", [1, 2, 5, 6])
def test_no_cluster_is_empty_even_when_all_rows_are_alike(n_clusters):
    density = Factored(np.full((6, 1), 6**-0.5), np.ones(6))
    found = HillClimb().maximize(density, n_clusters, np.random.default_rng(0))
    assert set(found.labels) == set(range(n_clusters))


def test_restarts_on_a_sample_do_not_miss_a_tiny_cluster():
    sizes = np.array([20_000, 5_000, 2, 1])
    labels = np.repeat(np.arange(4), sizes)
    density = Factored(np.eye(4)[labels] / np.sqrt(4 * sizes), np.ones(len(labels)))
    found = HillClimb().maximize(density, 4, np.random.default_rng(0))
    assert found.history[-1] == pytest.approx(1)


def test_pivots_in_batches_are_those_of_one_at_a_time():
    rows = random_factors(np.random.default_rng(0), 3000, 40)
    residuals, seeds = rows.copy(), []
    for _ in range(30):
        seeds.append(np.linalg.norm(residuals, axis=1).argmax())
        axis = residuals[seeds[-1]] / np.linalg.norm(residuals[seeds[-1]])
        residuals -= np.outer(residuals @ axis, axis)
    directions = rows[seeds] / np.linalg.norm(rows[seeds], axis=1, keepdims=True)
    np.testing.assert_array_equal(pivot_start(rows, 30), (rows @ directions.T).argmax(axis=1))


@pytest.mark.parametrize(
    ("n_clusters", "noise", "n_climbs"), [(20, 0.05, 10), (100, 0.05, 2), (100, 0, 1)]
)
def test_many_or_separate_clusters_are_found_in_fewer_climbs(
    n_clusters, noise, n_climbs, monkeypatch
):
    rng, climbs = np.random.default_rng(0), []
    monkeypatch.setattr(_hill_climb, "ascend", lambda *given: climbs.append(1) or ascend(*given))
    truth = np.arange(3000 if n_clusters > 20 else 600) % n_clusters
    rows = np.eye(n_clusters)[truth] + noise * rng.normal(size=(len(truth), n_clusters))
    density = Factored(rows / np.linalg.norm(rows), np.ones(len(truth)))
    found = HillClimb().maximize(density, n_clusters, rng)
    assert found.history[-1] == pytest.approx(density(truth))
    assert len(climbs) == n_climbs


@pytest.mark.parametrize("options", [{"restarts": 0}, {"readout": "x"}, {"significance": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        HillClimb(**options)


def test_all_points_decide_between_results_that_the_sample_ranks_closely():
    def three_groups(middle, size):
        angles = np.radians([0, middle, 90]).repeat(size)
        return Factored(np.c_[np.cos(angles), np.sin(angles)], np.ones(3 * size))

    # The middle group lies nearer to the last, but the sample has it nearer to the first.
    sample = Subsample(three_groups(48, 100), np.arange(0, 300, 10), three_groups(44.8, 10))
    starts = [np.repeat([0, 0, 1], 10), np.repeat([0, 1, 1], 10)]
    assert sample.density(starts[0]) > sample.density(starts[1])
    labels = HillClimb()._finish(sample, starts, 2).labels
    np.testing.assert_array_equal(labels, np.repeat([0, 1, 1], 100))
