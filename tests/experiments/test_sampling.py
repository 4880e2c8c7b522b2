import numpy as np

import sampling


def test_the_files_hold_unit_vectors_whose_groups_a_full_fit_finds(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "ROWS_PER_FILE", 250)
    paths = sampling.write_files(tmp_path, 600, 32, noise=0.3, seed=0)
    rows, truth = sampling.read_files(paths)
    assert (len(paths), rows.shape, truth.shape) == (3, (600, 32), (600,))
    np.testing.assert_allclose(np.linalg.norm(rows, axis=1), 1, rtol=1e-5)
    assert sampling.by_true_centers(paths, noise=0.3, seed=0)["ari"] == 1
    assert sampling.fit_whole(paths, "qspec.spectral", seed=0)["ari"] > 0.95
