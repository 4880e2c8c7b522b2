"""Inputs that have hurt users of other clustering tools."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score

from qspec import ClusteringWarning, QuantumSpectralClustering
from tests.oracle import cliques

quiet = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
devices = pytest.mark.parametrize("device", ["auto", "lightning.qubit", "qspec.spectral"])


def cluster(data, n_clusters, device="qspec.spectral", random_state=0, **options):
    model = QuantumSpectralClustering(
        n_clusters, device=device, random_state=random_state, **options
    )
    return model.fit_predict(data).tolist()


@devices
def test_three_separate_edges(device):
    weights, edges = cliques(2, 2, 2)
    assert cluster(weights, 3, device, affinity="precomputed") == edges.tolist()
    with pytest.warns(ClusteringWarning, match=r"3 connected components.*n_clusters=3"):
        labels = cluster(weights, 2, device, affinity="precomputed")
    assert set(labels) == {0, 1}
    assert labels[::2] == labels[1::2]


def test_thousands_of_components_are_merged_whole():
    weights = sparse.block_diag([sparse.coo_array(1 - np.eye(3))] * 3000)
    with pytest.warns(ClusteringWarning, match="3,000 connected components"):
        labels = np.reshape(cluster(weights, 4, affinity="precomputed"), (-1, 3))
    assert (labels == labels[:, :1]).all()
    assert np.bincount(labels[:, 0]).tolist() == [750] * 4


def test_surplus_components_of_points_join_the_nearest():
    centres = [(0, 0), (100, 0), (115, 0), (-15, 0)]
    points, groups = make_blobs([30, 30, 10, 10], centers=centres, random_state=0)
    with pytest.warns(ClusteringWarning, match="4 connected components"):
        labels = cluster(points, 2, affinity="nearest_neighbors", n_neighbors=5)
    assert adjusted_rand_score(np.isin(groups, [1, 2]), labels) == 1


@quiet
@pytest.mark.parametrize("n_clusters", [None, 1, 2, 3, 4])
def test_an_identity_affinity_has_one_outcome(n_clusters):
    outcomes = {
        tuple(cluster(np.eye(4), n_clusters, random_state=seed, affinity="precomputed"))
        for seed in range(5)
    }
    (labels,) = outcomes
    assert len(set(labels)) == (n_clusters or 4)


@quiet
@pytest.mark.parametrize("seed", range(20))
def test_more_clusters_than_groups_uses_every_label(seed):
    points, _ = make_blobs(
        12, centers=[(0, 0), (10, 0), (0, 10)], cluster_std=0.1, random_state=seed
    )
    assert set(cluster(points, 4, random_state=seed)) == {0, 1, 2, 3}


@quiet
@pytest.mark.parametrize("affinity", ["auto", "nearest_neighbors", "mutual_neighbors"])
@pytest.mark.parametrize("n_clusters", [None, 2, 7, 16])
def test_identical_rows_share_a_label(affinity, n_clusters):
    points = np.random.default_rng(0).integers(4, size=(200, 2))
    labels = cluster(points, n_clusters, affinity=affinity, n_neighbors=3)
    assert len(set(zip(map(tuple, points), labels, strict=True))) == 16
    assert n_clusters in (None, len(set(labels)))


@quiet
def test_more_clusters_than_distinct_rows():
    points = [[0, 0]] * 3 + [[1, 1]] * 3
    assert cluster(points, 2) == [0, 0, 0, 1, 1, 1]
    assert cluster(points[:3], None) == [0, 0, 0]
    with pytest.raises(ValueError, match="only 2 distinct points"):
        cluster(points, 3)


@pytest.mark.parametrize("n_clusters", [None, 2, 5])
def test_units_and_offsets_do_not_matter(n_clusters):
    points, _ = make_moons(200, noise=0.06, random_state=1)
    expected = cluster(points, n_clusters)
    for changed in (points * 1e-6, points * 1e6, points + 1e8):
        assert cluster(changed, n_clusters) == expected


@pytest.mark.parametrize("n_clusters", [None, 4])
def test_row_order_does_not_matter(n_clusters):
    points, _ = make_blobs(150, centers=[(0, 0), (12, 0), (0, 12), (12, 12)], random_state=0)
    order = np.random.default_rng(0).permutation(150)
    expected = np.array(cluster(points, n_clusters))[order]
    assert adjusted_rand_score(expected, cluster(points[order], n_clusters)) == 1


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_bad_coordinates_are_refused_by_name_and_position(container, value, name):
    points = np.arange(12.0).reshape(6, 2)
    points[4, 1] = value
    with pytest.raises(ValueError, match=f"{name} at row 4, column 1"):
        cluster(container(points), 2)


@pytest.mark.parametrize("affinity", ["precomputed", "auto"])
def test_sparse_input_with_64_bit_indices(affinity):
    dense = cliques(5, 6, 4)[0] if affinity == "precomputed" else make_blobs(40, random_state=1)[0]
    wide = sparse.csr_array(dense)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    assert cluster(wide, 3, affinity=affinity) == cluster(dense, 3, affinity=affinity)


@devices
def test_every_k_on_a_ring_with_repeated_eigenvalues(device, recwarn):
    ring = np.roll(np.eye(6), 1, axis=0) + np.roll(np.eye(6), -1, axis=0)
    for n_clusters in range(1, 7):
        for form in ({}, {"laplacian": "unnormalized", "window": "flat"}):
            labels = cluster(ring, n_clusters, device, affinity="precomputed", **form)
            assert set(labels) == set(range(n_clusters))
        # The ring's eigenvalues are 0, 1, 1, 3, 3 and 4.
        tied = [each for each in recwarn if "are equal" in str(each.message)]
        assert len(tied) == (n_clusters in (2, 4))
        recwarn.clear()
    with pytest.raises(ValueError, match=r"n_clusters=7.*6 points"):
        cluster(ring, 7, device, affinity="precomputed")


@quiet
@pytest.mark.parametrize("affinity", ["auto", "nearest_neighbors", "mutual_neighbors"])
def test_fewer_points_than_neighbours(affinity):
    points = [[0.0], [0.1], [0.25], [9.0], [9.2]]
    labels = cluster(points, 2, affinity=affinity, n_neighbors=50)
    assert set(labels) == {0, 1}
    assert affinity != "auto" or labels == [0, 0, 0, 1, 1]
    assert cluster(points[:1], 1, affinity=affinity) == [0]


def test_a_symmetric_matrix_passed_as_points_gets_a_hint():
    with pytest.warns(ClusteringWarning, match='affinity="precomputed"'):
        cluster(cliques(4, 4)[0], 2)
