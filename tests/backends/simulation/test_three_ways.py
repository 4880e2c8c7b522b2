"""The circuit as drawn, the rewrite and qspec.spectral are one circuit."""

import numpy as np
import pennylane as qp
import pytest
from scipy import sparse
from scipy.stats import chi2_contingency

from qspec.backends import eigenbasis_rewrite
from qspec.backends._runner import _with_standard_measurement
from qspec.circuits import (
    Amplification,
    ExactEvolution,
    FixedPointAmplification,
    GroverStep,
    TrotterEvolution,
    cluster_observable,
    marked_projector,
    phase_histogram,
)
from qspec.circuits._programs import Amplified, Encoded
from qspec.graph import Laplacian
from tests.oracle import ClosedForm, objective, random_graph

WAYS = ["drawn", "rewritten", "spectral"]


def run(way, function, shots=None, seed=0):
    device = qp.device("qspec.spectral" if way == "spectral" else "lightning.qubit", seed=seed)
    circuit = qp.QNode(function, device, shots=shots)
    return (eigenbasis_rewrite(circuit, seed=seed) if way == "rewritten" else circuit)()


def case(seed):
    rng = np.random.default_rng(seed)
    laplacian = Laplacian.from_affinity(random_graph(seed))
    encoded = Encoded(laplacian, int(rng.integers(1, 5)), ExactEvolution())
    threshold = float(rng.uniform(0.01, 0.5 if seed % 5 else 0.9))
    return encoded, threshold, ClosedForm(laplacian, encoded.phase_qubits, threshold)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(16))
def test_rho_success_and_counting_follow_the_closed_form(way, seed):
    encoded, threshold, expected = case(seed)
    iterations = seed % 3
    state = run(way, Amplified(encoded, threshold, Amplification, iterations).state)
    assert state.probability == pytest.approx(expected.success(iterations), abs=1e-9)
    if state.probability > 1e-6:
        rho = sparse.csr_array(state.factors @ state.factors.T).toarray()
        np.testing.assert_allclose(rho, expected.rho, atol=1e-9)
    counted = run(way, lambda: encoded.counting(threshold, 3))
    np.testing.assert_allclose(counted, expected.counting(3), atol=1e-9)


@pytest.mark.parametrize("way", WAYS[1:])
@pytest.mark.parametrize("seed", range(8))
def test_standard_measurements_agree_with_the_circuit_as_drawn(way, seed):
    encoded, threshold, _ = case(seed)
    registers, laplacian = encoded.registers, encoded.laplacian
    labels = np.arange(laplacian.n_nodes) % 2

    def circuit():
        Amplified(encoded, threshold, FixedPointAmplification, 2).prepare()
        GroverStep(laplacian, threshold, registers.wires, angles=(0.3, 1.1))
        return (
            qp.probs(wires=registers.phase),
            qp.probs(wires=registers.phase[::-1][:2]),
            qp.probs(wires=registers.eigenstate),
            qp.density_matrix(registers.eigenstate),
            qp.expval(marked_projector(0.3, registers.phase)),
            qp.expval(cluster_observable(labels, registers.eigenstate)),
            qp.expval(
                marked_projector(threshold, registers.phase)
                @ cluster_observable(labels, registers.eigenstate)
            ),
        )

    for found, expected in zip(run(way, circuit), run("drawn", circuit), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("way", WAYS)
def test_histogram_and_post_selected_objective(way):
    encoded, threshold, expected = case(1)
    registers = encoded.registers
    labels = np.arange(encoded.laplacian.n_nodes) % 3

    def circuit():
        encoded.prepare()
        marked = marked_projector(threshold, registers.phase)
        return (
            phase_histogram(registers.phase),
            qp.expval(marked @ cluster_observable(labels, registers.eigenstate)),
        )

    (phases, below, _), joint = run(way, circuit)
    cumulative = np.r_[0, expected.joint.mean(axis=0).cumsum()]
    np.testing.assert_allclose(
        below, cumulative[(phases * 2**encoded.phase_qubits).astype(int)], atol=1e-9
    )
    assert joint / expected.weight == pytest.approx(objective(expected.rho, labels), abs=1e-9)


def assert_one_distribution(first, second):
    table = np.array([first, second])
    rare = table.sum(axis=0) < 20
    table = np.column_stack([table[:, ~rare], table[:, rare].sum(axis=1)])
    table = table[:, table.any(axis=0)]
    assert table.shape[1] > 1
    assert chi2_contingency(table).pvalue > 1e-3


@pytest.mark.parametrize("way", WAYS[1:])
@pytest.mark.parametrize("threshold", [0.1, 0.3])
def test_shots_are_distributed_like_lightnings(way, threshold):
    shots = 20_000
    encoded = Encoded(Laplacian.from_affinity(random_graph(5)), 3, ExactEvolution())
    amplified, registers = Amplified(encoded, threshold, Amplification, 1), encoded.registers
    n_nodes = encoded.laplacian.n_nodes

    def after(measure):
        return lambda: (amplified.prepare(), measure())[1]

    def binned(samples):
        return np.bincount(samples @ 2 ** np.arange(samples.shape[1]), minlength=8)

    def cells(pairs):
        return np.r_[np.bincount(pairs @ [n_nodes, 1], minlength=n_nodes**2), shots - len(pairs)]

    def hits(mean):
        return np.rint([mean * shots, (1 - mean) * shots])

    def histogram(rows):
        return np.rint(np.diff(np.interp(np.arange(9) / 8, rows[0], rows[1])) * shots)

    for circuit, tally in [
        (after(lambda: qp.sample(wires=registers.phase)), binned),
        (after(lambda: qp.sample(wires=registers.eigenstate)), binned),
        (after(lambda: phase_histogram(registers.phase)), histogram),
        (after(lambda: qp.expval(marked_projector(0.25, registers.phase))), hits),
        (lambda: encoded.counting(threshold, 3), lambda shares: np.rint(shares * shots)),
        (amplified.pairs, cells),
    ]:
        assert_one_distribution(
            tally(run(way, circuit, shots)), tally(run("drawn", circuit, shots))
        )

    tape = qp.tape.make_qscript(lambda: amplified.overlap((0, 2)), shots=shots)()
    (counts,) = qp.execute([_with_standard_measurement(tape)], qp.device("lightning.qubit", seed=0))
    drawn = tape.measurements[0].process_counts(counts, registers.wires)
    found = run(way, lambda: amplified.overlap((0, 2)), shots)
    assert_one_distribution(*(-np.diff(np.r_[shots, each, 0]) for each in (found, drawn)))


def test_the_rewrite_drops_the_ancilla_register():
    encoded, threshold, _ = case(0)
    tape = qp.tape.make_qscript(Amplified(encoded, threshold, Amplification, 3).state)()
    (rewritten,), _ = eigenbasis_rewrite(tape)
    assert set(rewritten.wires) == {*encoded.registers.phase, *encoded.registers.eigenstate}


def test_no_exact_rewrite_stands_in_for_trotter():
    encoded = Encoded(Laplacian.from_affinity(random_graph(1)), 2, TrotterEvolution())
    tape = qp.tape.make_qscript(Amplified(encoded, 0.25).state)()
    assert eigenbasis_rewrite(tape)[0] == [tape]
    with pytest.raises(qp.exceptions.DeviceError, match="TrotterEvolution"):
        qp.execute([tape], qp.device("qspec.spectral"))
