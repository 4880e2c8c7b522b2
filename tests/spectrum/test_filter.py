"""Reading the lowest eigenvalues, and placing a filter on them."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from qspec._limits import TRUNCATION_TOLERANCE
from qspec.backends import DeviceChoice, Runner
from qspec.circuits import ExactEvolution
from qspec.graph import Laplacian
from qspec.spectrum import Probe, design_filter, read_levels
from tests.oracle import cliques, readings, signed_readings


def probe_on(weights, regularization=0.0, most=52):
    laplacian = Laplacian.from_affinity(weights, normalized=True, regularization=regularization)
    rng, evolution = np.random.default_rng(0), ExactEvolution()
    runner = Runner(DeviceChoice("qspec.spectral", True, evolution, rng), None, None, rng)
    return Probe(runner, laplacian, evolution, range(1, most + 1), "smooth")


def probe_of(weights, regularization=0.0, most=52):
    probe = probe_on(weights, regularization, most)
    return probe, np.linalg.eigvalsh(probe.laplacian.matrix.toarray())


def chances(chosen, values):
    marked = signed_readings(chosen.phase_qubits, chosen.window) < chosen.threshold
    return np.array(
        [readings(each, chosen.phase_qubits, chosen.window) @ marked for each in values]
    )


@pytest.mark.parametrize("regularization", [0, 0.5])
def test_levels_are_the_lowest_eigenvalues_to_a_few_readings(regularization):
    probe, values = probe_of(nx.to_numpy_array(nx.karate_club_graph()), regularization)
    levels = read_levels(probe, 10)
    assert (levels.n_lowest, levels.phase_qubits < 16) == (1, True)
    np.testing.assert_allclose(levels.values, values[:10], atol=2 * 2.0**-levels.phase_qubits)


def test_qubits_are_added_only_until_the_needed_level_stands_apart():
    weights = cliques(4, 4, 4)[0]
    weights[0, 4] = weights[4, 0] = 1e-7
    probe, values = probe_of(weights)
    assert (read_levels(probe, 4).n_lowest, read_levels(probe, 4).phase_qubits) == (3, 12)
    fine = read_levels(probe, 4, needed=2)
    assert fine.n_lowest == 2
    assert fine.values[2] == pytest.approx(values[2], rel=0.01)
    assert fine.phase_qubits < 45


def test_a_clean_gap_is_cut_sharply_and_one_qubit_fewer_would_not_do():
    weights = nx.to_numpy_array(nx.barbell_graph(6, 0))
    probe, values = probe_of(weights)
    chosen = design_filter(probe, values[:3], 2, softness=0.55)
    np.testing.assert_allclose(chances(chosen, values[:3]), [1, 1, 0], atol=0.02)
    narrower = design_filter(
        probe_of(weights, most=chosen.phase_qubits - 1)[0], values[:3], 2, 0.55
    )
    assert np.abs(chances(narrower, values[:3]) - [1, 1, 0]).max() > 0.02


def test_without_a_gap_the_filter_falls_softly_and_has_died_out_by_the_last_level():
    probe, values = probe_of(nx.to_numpy_array(nx.random_geometric_graph(150, 0.2, seed=0)))
    passed = chances(design_filter(probe, values[:22], 6, softness=0.55), values[:22])
    assert (np.diff(passed) < 1e-4).all()
    assert passed[0] > 0.9
    assert 0.2 < passed[6] < passed[5] < 0.8
    assert passed[-1] < 0.02


def test_a_near_miss_is_taken_before_a_filter_that_leaks():
    # One level at 0 and a crowd far above it, as a kernel has. No filter fits these closely.
    levels = np.array([1, 1404, 1500, 1555, 1601, 1689, 1739, 1815, 1897, 1922, 1931, 2145]) / 1e4
    path = sparse.diags_array([np.ones(3999)] * 2, offsets=[-1, 1])
    chosen = design_filter(probe_on(path), levels, 5, softness=0.55)
    assert 4000 * chances(chosen, [0.24])[0] < 5 * TRUNCATION_TOLERANCE
