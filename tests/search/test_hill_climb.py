from itertools import product

import numpy as np
import pytest
from scipy import sparse

from qspec.search import HillClimb, Weighing
from qspec.search._ascent import ascend
from qspec.search._density import Estimated, Factored
from tests.oracle import objective


def random_factors(rng, n_points, rank):
    factors = rng.normal(size=(n_points, rank))
    return factors / np.linalg.norm(factors)


@pytest.mark.parametrize("kind", ["factors", "matrix", "merged"])
@pytest.mark.parametrize("seed", range(6))
def test_the_climb_rises_to_where_no_single_move_gains(seed, kind):
    rng = np.random.default_rng(seed)
    factors = random_factors(rng, 25, 4)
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


@pytest.mark.parametrize("options", [{"restarts": 0}, {"readout": "x"}, {"significance": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        HillClimb(**options)
