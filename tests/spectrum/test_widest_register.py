import numpy as np
from scipy import sparse

from qspec import QuantumSpectralClustering


def test_at_the_widest_register_the_threshold_moves_down_instead_of_the_device_working_more():

    # Each of two components is two paths joined by a very weak edge, so the third step is tiny.
    weights = np.ones(4999)
    weights[2499] = 2e-7
    half = sparse.diags_array([weights, weights], offsets=[1, -1])
    model = QuantumSpectralClustering(2, affinity="precomputed", device="qspec.spectral")
    model.set_params(laplacian="unnormalized", window="flat")
    model.fit(sparse.block_diag([half, half], format="csr"))
    third = 2e-7 / 6 * 2 / 2500
    assert model.phase_qubits_ == 52
    assert model.threshold_ < third / 3
    assert model.truncation_bound_ <= 1e-3
    assert model.labels_.tolist() == [0] * 5000 + [1] * 5000
