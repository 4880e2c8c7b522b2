import numpy as np
import pennylane as qp
import pytest

from qspec.circuits import PhaseGrid, Taper, ThresholdOracle, marked_projector
from tests.oracle import readings, signed_readings

ORDERS = [2, 4, 6, 8, 32, 128]
PHASES = np.r_[0, 0.5, 0.25, 1e-9, 0.9999, np.random.default_rng(0).random(12)]


@pytest.mark.parametrize("order", [0, *ORDERS])
@pytest.mark.parametrize("width", [1, 2, 3, 6, 9])
def test_the_taper_prepares_a_power_of_the_sine(width, order):
    taper = Taper(range(width), window=order or "flat")
    tape = qp.tape.QuantumScript(taper.decomposition(), [qp.state()])
    (state,) = qp.execute([tape], qp.device("default.qubit", wires=width))
    expected = np.sin(np.pi * np.arange(2**width) / 2**width) ** order
    np.testing.assert_allclose(state, expected / np.linalg.norm(expected), atol=1e-11)


def test_the_tapers_gates_grow_with_the_width_and_not_with_its_square():
    assert len(Taper(range(52)).decomposition()) < 7 * 52


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("width", [1, 2, 3, 5, 8, 13])
def test_the_closed_form_equals_the_sum_of_amplitudes(width, order):
    grid, phases = PhaseGrid(width, order), signed_readings(width, order)
    expected = np.array([readings(phase, width, order) for phase in PHASES])
    below = grid.below(PHASES, np.arange(grid.size + 1))
    np.testing.assert_allclose(below[:, 1:], expected[:, phases.argsort()].cumsum(1), atol=1e-10)
    for threshold in (1e-3, 0.3, 1):
        marked = expected[:, phases < threshold].sum(axis=1)
        np.testing.assert_allclose(grid.chances(PHASES, threshold), marked, atol=1e-10)


@pytest.mark.parametrize("order", [4, 8, 32])
@pytest.mark.parametrize("width", [10, 40])
def test_the_filter_falls_through_a_half_at_the_threshold_with_the_stated_spread(width, order):
    grid, offsets = PhaseGrid(width, order), np.linspace(-30, 30, 481)
    threshold = 100 / grid.size
    chances = grid.chances(grid.edge(threshold) + (offsets - 0.5) / grid.size, threshold)
    np.testing.assert_allclose(chances[[0, 240, -1]], [1, 0.5, 0], atol=1e-9)
    assert np.diff(chances).max() < 1e-5
    kernel = np.diff(grid.below([threshold], grid.cut(threshold) + np.arange(-30, 32))[0])
    assert np.sqrt(kernel @ np.arange(-30, 31) ** 2) == pytest.approx(grid.spread)


def test_the_widest_register_reads_like_a_narrow_one():
    narrow, wide = PhaseGrid(12, "smooth"), PhaseGrid(52, "smooth")
    places, cuts = np.array([0, 0.3, 7.7]), np.arange(30)
    np.testing.assert_allclose(
        wide.below(places / wide.size, cuts), narrow.below(places / narrow.size, cuts), atol=1e-14
    )


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("width", [2, 4, 8])
@pytest.mark.parametrize(("lowest", "highest"), [(0.051, 0.5), (0.3, 0.99), (0.11, 0.13)])
def test_the_leak_bound_holds_and_is_nearly_reached(lowest, highest, width, order):
    grid = PhaseGrid(width, order)
    cuts = np.arange(grid.size + 1)
    worst = grid.below(np.linspace(lowest, highest, 501), cuts).max(axis=0)
    bound = grid.leak(lowest, highest, cuts)
    assert (worst <= bound + 1e-13).all()
    if width == 8 and order <= 8 and highest == 0.5:
        near = grid.cut(lowest) - 2
        assert worst[near] > bound[near] / 1.3


@pytest.mark.parametrize("order", [2, 6, 8, 32])
@pytest.mark.parametrize("threshold", [1e-9, 0.125, 0.3, 0.8, 0.99, 1])
@pytest.mark.parametrize("width", [1, 2, 4])
def test_oracle_and_projector_also_mark_the_readings_below_zero(width, threshold, order):
    marked, wires = signed_readings(width, order) < threshold, range(width)
    oracle = qp.matrix(ThresholdOracle(threshold, wires, window=order))
    np.testing.assert_allclose(oracle, np.diag(1 - 2 * marked), atol=1e-15)
    projector = qp.matrix(marked_projector(threshold, wires, window=order), wire_order=wires)
    np.testing.assert_allclose(projector, np.diag(marked), atol=1e-12)


@pytest.mark.parametrize("window", ["hann", 0, 3, -2, 8.0, True, 130, None])
def test_a_bad_window_is_refused(window):
    with pytest.raises(ValueError, match="window must be 'flat', 'smooth' or an even number"):
        Taper(range(3), window=window)
