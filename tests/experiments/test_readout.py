import pytest

import readout


@pytest.mark.parametrize("example", ["moons", "blobs"])
@pytest.mark.parametrize("graph", readout.GRAPHS)
@pytest.mark.parametrize("shots", [1000, 20_000])
def test_the_examples_are_recovered_within_200_000_shots(example, graph, shots):
    row = readout.measure(example, graph, "pairs", shots, trial=0, device="qspec.spectral", seed=0)
    assert row["ari"] >= 0.99
    assert row["total_shots"] <= 200_000
    assert not row["warned"]
