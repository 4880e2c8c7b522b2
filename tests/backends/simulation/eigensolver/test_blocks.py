import numpy as np

from qspec.backends.simulation.eigensolver._blocks import inner, rotate, subtract


def test_products_in_runs_of_nodes_equal_the_whole_products():
    rng = np.random.default_rng(0)
    rows, basis = rng.normal(size=(3, 100_001)), rng.normal(size=(7, 100_001))
    rotation = rng.normal(size=(7, 4))
    overlaps, before = inner(rows, basis), basis.copy()
    np.testing.assert_allclose(overlaps, rows @ basis.T, atol=1e-9)

    expected = rows - overlaps @ basis
    subtract(rows, overlaps, basis)
    np.testing.assert_allclose(rows, expected, atol=1e-9)

    np.testing.assert_allclose(rotate(basis, rotation), rotation.T @ before, atol=1e-12)
    np.testing.assert_array_equal(basis[4:], before[4:])
