"""The walk's gates, the rewrite and qspec.spectral are one circuit."""

from dataclasses import dataclass

import numpy as np
import pennylane as qp
import pytest
from scipy import linalg, sparse

from qspec.backends import eigenbasis_rewrite
from qspec.circuits import (
    Amplification,
    EntangledPreparation,
    ExactEvolution,
    FixedPointAmplification,
    GroverStep,
    PhaseEstimation,
    PhaseScale,
    ThresholdOracle,
    WalkEvolution,
    cluster_observable,
    marked_projector,
    phase_histogram,
)
from qspec.circuits._programs import Amplified, Encoded
from qspec.circuits.evolutions import Encoding
from qspec.graph import Laplacian
from tests.backends.simulation.test_three_ways import FORMS, WAYS, assert_one_distribution, run
from tests.oracle import random_graph

WALK = WalkEvolution()


def case(seed, width=3):
    laplacian = Laplacian.from_affinity(random_graph(seed), **FORMS[seed % 3])
    walk = WalkEvolution(weight_bits=4) if seed % 5 == 1 else WALK
    encoded = Encoded(laplacian, width, walk, ("flat", 2, "flat", "smooth")[seed // 3 % 4])
    return encoded, float(np.random.default_rng(seed).uniform(0.01, 0.3))


def expected_state(encoded, threshold):
    """Return the marked weight and ρ, term by term from the walk's phases."""
    laplacian, size, walk = encoded.laplacian, 2**encoded.phase_qubits, encoded.evolution
    values, vectors = np.linalg.eigh(walk.encoded_laplacian(laplacian).matrix.toarray())
    rate, steps = walk.encoding(laplacian).scale.rate, np.arange(size)
    cosines = np.r_[np.clip(1 - rate * values, -1, 1), [-1] * laplacian.n_padding]
    taper = np.sin(np.pi * steps / size) ** encoded.grid.order
    amplitudes = np.fft.fft(taper * np.exp(1j * np.outer(np.arccos(cosines), steps)))
    marked = (1 - np.cos(2 * np.pi * steps / size)) / rate < threshold
    chances = (abs(amplitudes[:, marked]) ** 2).sum(axis=1) / (size * taper @ taper)
    on_nodes = chances[: len(values)]
    return chances.mean(), (vectors * on_nodes) @ vectors.T / on_nodes.sum()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(12))
def test_rho_and_success_follow_the_closed_form(way, seed):
    encoded, threshold = case(seed)
    weight, rho = expected_state(encoded, threshold)
    state = run(way, Amplified(encoded, threshold, Amplification, seed % 2).state)
    success = np.sin((1 + seed % 2 * 2) * np.arcsin(np.sqrt(weight))) ** 2
    assert state.probability == pytest.approx(success, abs=1e-9)
    found = sparse.csr_array(state.factors @ state.factors.T).toarray()
    np.testing.assert_allclose(found, rho, atol=1e-9)


@pytest.mark.parametrize("seed", [0, 2, 4, 9])
def test_every_exact_measurement_agrees_with_the_gates(seed):
    encoded, threshold = case(seed, width=2 + (seed == 0))
    registers, laplacian = encoded.registers, encoded.laplacian
    labels = np.arange(laplacian.n_nodes) % 2

    def measured():
        Amplified(encoded, threshold, FixedPointAmplification, 1).prepare()
        marked = marked_projector(0.2, registers.phase)
        return (
            qp.probs(wires=registers.phase),
            qp.probs(wires=registers.eigenstate),
            qp.density_matrix(registers.eigenstate),
            qp.expval(qp.Projector([1], registers.phase[:1])),
            qp.expval(marked @ cluster_observable(labels, registers.eigenstate)),
            phase_histogram(registers.phase),
        )

    def counted():
        return (encoded.counting(threshold, 2),)

    for circuit in (measured, counted):
        drawn = run("drawn", circuit)
        for way in WAYS[1:]:
            for found, expected in zip(run(way, circuit), drawn, strict=True):
                np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(("seed", "threshold"), [(0, 0.01), (5, 0.2)])
def test_shots_are_distributed_like_the_gates(seed, threshold):
    shots, (encoded, _) = 20_000, case(seed)
    amplified, phase = Amplified(encoded, threshold), encoded.registers.phase
    n_nodes, edges = encoded.laplacian.n_nodes, encoded.grid.edges([0, 1, 3, 5, 7, 8])

    def after(measure):
        return lambda: (amplified.prepare(), measure())[1]

    def cells(pairs):
        return np.r_[np.bincount(pairs @ [n_nodes, 1], minlength=n_nodes**2), shots - len(pairs)]

    for circuit, tally in [
        (after(lambda: qp.sample(wires=phase)), lambda x: np.bincount(x @ [4, 2, 1], minlength=8)),
        (
            after(lambda: phase_histogram(phase)),
            lambda rows: np.rint(np.diff(np.interp(edges, rows[0], rows[1])) * shots),
        ),
        (
            after(lambda: qp.expval(marked_projector(0.2, phase))),
            lambda mean: np.rint([mean * shots, (1 - mean) * shots]),
        ),
        (amplified.pairs, cells),
        (amplified.nodes, lambda counts: np.r_[counts, shots - counts.sum()]),
    ]:
        assert_one_distribution(*(tally(run(way, circuit, shots)) for way in WAYS[::2]))


def test_look_ups_give_the_same_state_and_return_their_work_wires_clean():
    laplacian = Laplacian.from_affinity(1 - np.eye(3))
    encoded = Encoded(laplacian, 2, WalkEvolution(work_qubits=20))
    circuit, work = Amplified(encoded, 0.1, Amplification, 1), encoded.registers.work
    state, chances = run("drawn", lambda: (circuit.state(), qp.probs(wires=work)))
    assert len(work) == 5
    assert chances[0] == pytest.approx(1, abs=1e-12)
    rho = state.factors @ state.factors.T
    np.testing.assert_allclose(rho, expected_state(encoded, 0.1)[1], atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_diagonalised_on_the_way_to_the_gates(seed, monkeypatch):
    for module in (np.linalg, linalg, sparse.linalg):
        for name in ("eig", "eigh", "eigvals", "eigvalsh", "eigs", "eigsh", "svd", "schur"):
            monkeypatch.setattr(module, name, None, raising=False)
    encoded, threshold = case(seed, width=2)
    assert 0 < run("drawn", Amplified(encoded, threshold, Amplification, 1).state).probability <= 1


@pytest.mark.parametrize("window", ["flat", "smooth"])
@pytest.mark.parametrize("width", [1, 2, 6, 30, 45])
def test_thresholds_and_cuts_map_back_and_the_leak_is_a_bound(width, window):
    grid = Encoded(Laplacian.from_affinity(random_graph(1)), width, WALK, window).grid
    readings = np.unique(np.minimum([1, 2, 3, 7, 1000, 2**20 + 1], grid.n_readings(1)))
    thresholds = [grid.threshold(each) for each in readings]
    assert [grid.n_readings(each) for each in thresholds] == readings.tolist()
    cuts = np.array([grid.cut(each) for each in thresholds])
    assert grid.cuts(grid.edges(cuts)).tolist() == cuts.tolist()
    values = np.linspace(0.3, 0.5, 200)
    assert (grid.below(values, cuts) <= grid.leak(0.3, 0.5, cuts) + 1e-14).all()
    assert width < 30 or grid.leak(0.3, 0.5, cuts).max() < 1e-9


def test_blocks_that_do_not_fit_the_walk_before_them_are_refused():
    encoded, _ = case(1)
    laplacian, registers = encoded.laplacian, encoded.registers
    with qp.queuing.AnnotatedQueue():
        EntangledPreparation(registers.eigenstate + registers.ancilla)
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate + registers.coin, WALK)
        with pytest.raises(ValueError, match=r"registers\.evolved"):
            GroverStep(laplacian, 0.1, registers.wires, WALK)
        with pytest.raises(ValueError, match="same evolution"):
            GroverStep(laplacian, 0.1, registers.phase + registers.eigenstate + registers.ancilla)
        oracle = ThresholdOracle(0.1, registers.phase)
    assert oracle.hyperparameters["scale"] == WALK.encoding(laplacian).scale


@dataclass(frozen=True)
class Halved(PhaseScale):
    def phases(self, values):
        return np.asarray(values) / 2

    def values(self, phases):
        return np.asarray(phases) * 2


@dataclass(frozen=True)
class HalfSpeed(ExactEvolution):
    def controlled_power(self, laplacian, power, control, wires):
        unitary = linalg.expm(1j * np.pi * power * laplacian.matrix.toarray())
        return [qp.ControlledQubitUnitary(unitary, wires=[control, *wires])]

    def encoding(self, laplacian):
        return Encoding(scale=Halved())


class VouchedFor(HalfSpeed):
    def encoded_laplacian(self, laplacian):
        return laplacian


def test_a_new_evolution_gets_the_short_roads_only_if_it_vouches_for_its_gates():
    laplacian = Laplacian.from_affinity(np.diag([1, 0.4, 0.7], 1) + np.diag([1, 0.4, 0.7], -1))
    plain, vouched = (
        Amplified(Encoded(laplacian, 4, each, 2), 0.2).state for each in (HalfSpeed(), VouchedFor())
    )
    tape = qp.tape.make_qscript(plain)()
    assert eigenbasis_rewrite(tape)[0] == [tape]
    for way in WAYS[1:]:
        found = run(way, vouched).probability
        assert found == pytest.approx(run("drawn", plain).probability, abs=1e-9)
