from fractions import Fraction

import numpy as np
import pytest

from qspec.circuits.phase_grid._readings import (
    leak_bound,
    probability_below,
    reading_probability,
    zero_amplitude,
)
from tests.oracle import readings

PHASES = np.r_[0, 0.5, 0.25, 1e-9, 0.9999, np.random.default_rng(0).random(20)]


@pytest.mark.parametrize("width", [1, 2, 5, 6, 7, 8, 12])
def test_closed_forms_equal_the_sums_of_amplitudes(width):
    size = 2**width
    expected = np.array([readings(phase, width) for phase in PHASES])
    found = reading_probability(PHASES[:, None], np.arange(size), width)
    np.testing.assert_allclose(found, expected, atol=1e-11)
    below = probability_below(PHASES, np.arange(size + 1), width)
    np.testing.assert_allclose(below[:, 1:], expected.cumsum(axis=1), atol=1e-11)
    means = np.exp(2j * np.pi * PHASES[:, None] * np.arange(size)).mean(axis=1)
    np.testing.assert_allclose(zero_amplitude(PHASES, width), means, atol=1e-11)


@pytest.mark.parametrize("width", [40, 52])
def test_the_phase_is_not_lost_to_rounding(width):
    phase = 0.1 / 1024
    whole, fraction = divmod(Fraction(phase) * 2**width, 1)
    cuts = whole + np.arange(-3, 5)
    chances = np.diff(probability_below([phase], cuts, width)[0])
    np.testing.assert_allclose(
        chances, np.sinc(float(fraction) - np.arange(-3, 4)) ** 2, atol=1e-13
    )


@pytest.mark.parametrize(("lowest", "highest"), [(0.05, 0.5), (0.3, 0.99), (0.01, 0.02)])
def test_leak_bound_holds_and_is_nearly_reached(lowest, highest):
    cuts = np.arange(0, 1025, 3)
    worst = probability_below(np.linspace(lowest, highest, 4001), cuts, 10).max(axis=0)
    bound = leak_bound(lowest, highest, cuts, 10)
    assert (worst <= bound + 1e-12).all()
    assert worst[1] > bound[1] / 2
