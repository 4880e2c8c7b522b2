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


def test_a_climb_that_never_leaves_its_random_start_warns():
    # Enough shots to see a move near the answer, but not one near the start.
    row = readout.measure("moons", "neighbours", "paper", 10**6, 0, "qspec.spectral", seed=0)
    assert row["ari"] < 0.5
    assert row["warned"]
