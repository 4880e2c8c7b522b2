"""The circuit as drawn, the rewrite and qspec.spectral are one circuit."""

from functools import partial

import numpy as np
import pennylane as qp
import pytest
from scipy import sparse
from scipy.stats import chi2_contingency

from qspec.backends import eigenbasis_rewrite
from qspec.backends._standard import with_standard_measurement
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
FORMS = [{}, {"normalized": True}, {"normalized": True, "regularization": 0.5}]
ORDERS = [0, 2, 6, 8, 32]


def run(way, function, shots=None, seed=0):
    device = qp.device("qspec.spectral" if way == "spectral" else "lightning.qubit", seed=seed)
    circuit = qp.QNode(function, device, shots=shots)
    return (eigenbasis_rewrite(circuit, seed=seed) if way == "rewritten" else circuit)()


def case(seed):
    """The first 16 are the paper's form. The rest cross the other Laplacians and windows."""
    rng = np.random.default_rng(seed)
    form, order = (FORMS[seed % 3], ORDERS[seed % 5]) if seed >= 16 else ({}, 0)
    laplacian = Laplacian.from_affinity(random_graph(seed), **form)
    width = int(rng.integers(1, 5)) + (seed >= 16)
    encoded = Encoded(laplacian, width, ExactEvolution(), order or "flat")
    threshold = float(rng.uniform(0.01, 0.5 if seed % 5 else 0.9))
    return encoded, threshold, ClosedForm(laplacian, width, threshold, order)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(31))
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
@pytest.mark.parametrize("seed", [*range(8), *range(16, 31)])
def test_standard_measurements_agree_with_the_circuit_as_drawn(way, seed):
    encoded, threshold, _ = case(seed)
    registers, laplacian = encoded.registers, encoded.laplacian
    labels = np.arange(laplacian.n_nodes) % 2
    amplitudes = np.random.default_rng(seed).uniform(0, 2, laplacian.n_nodes)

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
            qp.expval(
                marked_projector(threshold, registers.phase)
                @ cluster_observable(labels, registers.eigenstate, amplitudes=amplitudes)
            ),
        )

    for found, expected in zip(run(way, circuit), run("drawn", circuit), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", [1, 16, 17, 18, 19, 20])
def test_histogram_and_post_selected_objective(way, seed):
    encoded, threshold, expected = case(seed)
    registers = encoded.registers
    labels = np.arange(encoded.laplacian.n_nodes) % 3
    amplitudes = np.random.default_rng(seed).uniform(0, 2, len(labels))

    def circuit():
        encoded.prepare()
        marked = marked_projector(threshold, registers.phase)
        return (
            phase_histogram(registers.phase),
            qp.expval(
                marked @ cluster_observable(labels, registers.eigenstate, amplitudes=amplitudes)
            ),
        )

    (phases, below, _), joint = run(way, circuit)
    cumulative = expected.joint.mean(axis=0) @ (expected.phases[:, None] < phases)
    np.testing.assert_allclose(below, cumulative, atol=1e-9)
    wanted = objective(expected.rho, labels, amplitudes)
    on_nodes = expected.count / 2**encoded.laplacian.n_qubits
    assert joint / on_nodes == pytest.approx(wanted, abs=1e-9)


def assert_one_distribution(first, second):
    table = np.array([first, second])
    rare = table.sum(axis=0) < 20
    table = np.column_stack([table[:, ~rare], table[:, rare].sum(axis=1)])
    table = table[:, table.any(axis=0)]
    assert table.shape[1] > 1
    assert chi2_contingency(table).pvalue > 1e-3


@pytest.mark.parametrize("way", WAYS[1:])
@pytest.mark.parametrize(
    ("threshold", "form", "window"),
    [(0.1, 0, "flat"), (0.3, 0, "flat"), (0.1, 1, 4), (0.3, 2, "smooth")],
)
def test_shots_are_distributed_like_lightnings(way, threshold, form, window):
    shots = 20_000
    encoded = Encoded(
        Laplacian.from_affinity(random_graph(5), **FORMS[form]), 3, ExactEvolution(), window
    )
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
        return np.rint(np.diff(np.interp(encoded.grid.edges(range(9)), rows[0], rows[1])) * shots)

    for circuit, tally in [
        (after(lambda: qp.sample(wires=registers.phase)), binned),
        (after(lambda: qp.sample(wires=registers.eigenstate)), binned),
        (after(lambda: phase_histogram(registers.phase)), histogram),
        (after(lambda: qp.expval(marked_projector(0.25, registers.phase))), hits),
        (lambda: encoded.counting(threshold, 3), lambda shares: np.rint(shares * shots)),
        (amplified.pairs, cells),
        (amplified.nodes, lambda counts: np.r_[counts, shots - counts.sum()]),
    ]:
        assert_one_distribution(
            tally(run(way, circuit, shots)), tally(run("drawn", circuit, shots))
        )

    for amplitudes in (None, np.arange(1, n_nodes + 1) ** 2):
        circuit = partial(amplified.overlap, (0, 2), amplitudes)
        tape = qp.tape.make_qscript(circuit, shots=shots)()
        device = qp.device("lightning.qubit", seed=0)
        (counts,) = qp.execute([with_standard_measurement(tape, False)], device)
        drawn = tape.measurements[0].process_counts(counts, registers.wires)
        found = run(way, circuit, shots)
        assert_one_distribution(*(-np.diff(np.r_[shots, each, 0]) for each in (found, drawn)))


@pytest.mark.parametrize("way", WAYS)
def test_shots_of_the_weighted_observable_estimate_its_expectation(way):
    encoded, threshold, expected = case(18)
    registers, n_nodes = encoded.registers, encoded.laplacian.n_nodes
    labels, amplitudes = np.arange(n_nodes) % 2, np.linspace(0.5, 2, n_nodes)

    def circuit():
        encoded.prepare()
        weighted = cluster_observable(labels, registers.eigenstate, amplitudes=amplitudes)
        return qp.expval(marked_projector(threshold, registers.phase) @ weighted)

    exact = (
        expected.count / 2**encoded.laplacian.n_qubits * objective(expected.rho, labels, amplitudes)
    )
    found = run(way, circuit, shots=100_000)
    assert 0 < abs(found - exact) < 0.02


def test_a_window_that_differs_from_the_circuits_is_refused():
    encoded = Encoded(Laplacian.from_affinity(random_graph(1)), 3, ExactEvolution(), "smooth")
    laplacian, registers = encoded.laplacian, encoded.registers
    with pytest.raises(ValueError, match="window='flat' differs from window=8"):
        run("drawn", lambda: (encoded.prepare(), phase_histogram(registers.phase, window="flat")))

    # Built outside the circuit, these cannot know of its taper.
    step, histogram = GroverStep(laplacian, 0.2, registers.wires), phase_histogram(registers.phase)
    start = qp.tape.make_qscript(encoded.prepare)().operations
    for gates, measurement in ([*start, step], qp.probs(wires=0)), (start, histogram):
        with pytest.raises(qp.exceptions.DeviceError, match="window"):
            qp.execute([qp.tape.QuantumScript(gates, [measurement])], qp.device("qspec.spectral"))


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
