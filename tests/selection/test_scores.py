import numpy as np
import pytest

from qspec.selection._scores import Steps, balance

READING = 2.0**-40


def steps(*phases, sample_size=np.inf):
    return Steps(np.maximum(phases, READING / 2), READING, sample_size)


def test_no_gap_of_a_chain_is_decisive_or_much_more_than_usual():
    chain = steps(*(1e-4 * np.arange(40) ** 2))
    assert not any(chain.is_decisive(k) for k in range(2, 40))
    assert max(chain.significance(k) for k in range(2, 40)) < 1


def test_the_last_clear_gap_is_the_most_prominent():
    nested = steps(0, 0, 1e-6, 1e-6, 1e-6, 1e-6, 1e-3, 1.5e-3, 2e-3)
    assert nested.n_zeros == 2
    assert max(range(2, 9), key=nested.prominence) == 6


def test_a_gap_means_more_in_a_flat_spectrum_and_among_many_points():
    flat, rising = [0, 0.01, *np.linspace(0.03, 0.033, 8)], [0, 0.01, *(0.015 * np.arange(2, 10))]
    assert steps(*rising).significance(2) < 1 < steps(*flat).significance(2)
    assert steps(*flat, sample_size=20).significance(2) < steps(*flat).significance(2)


def test_few_points_need_a_wider_gap_unless_they_are_components():
    assert steps(0, 1e-3, 0.03, sample_size=1000).is_decisive(2)
    assert not steps(0, 1e-3, 0.03, sample_size=20).is_decisive(2)
    assert steps(0, 0, 0.03, sample_size=4).is_decisive(2)


def test_a_chance_neck_is_a_middling_gap_in_thin_clusters_that_are_already_apart():
    thin, plump = 1e-4 * np.arange(3, 40) ** 2, np.linspace(9e-4, 2e-3, 37)
    assert steps(0, 0, 1e-4, *thin).is_chance_neck(3)
    assert not steps(0, 0, 1e-4, *plump).is_chance_neck(3)
    assert not steps(0, 5e-5, 1e-4, *thin).is_chance_neck(3)
    assert not steps(0, 0, *[1e-4] * 10, *thin).is_chance_neck(12)


def test_balance():
    assert balance(np.array([7, 7, 7])) == pytest.approx(1)
    assert balance(np.array([1, 100])) == pytest.approx(10 / 50.5)
