import json
import pickle
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest
from sklearn.exceptions import NotFittedError

from _datasets import moons
from qspec import QuantumSpectralClustering
from qspec.circuits import TrotterEvolution, WalkEvolution
from qspec.circuits._programs import Amplified, Encoded
from qspec.graph import Laplacian
from qspec.resources import Estimate, estimate
from tests.resources.test_estimate import (
    LOADING,
    TRIANGLES,
    assert_agrees,
    compiled_size,
    random_graph,
)
from walk import count_gates

FORMS = [{}, {"normalized": True, "regularization": 0.5}]


def t_gates(result):
    cost = result.stages["amplification"]
    return cost.t_gates + 4 * cost.toffoli


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n_nodes", "work"), [(6, 0), (14, 99)])
def test_toffolis_agree_with_the_decomposed_circuit(form, n_nodes, work):
    laplacian = Laplacian.from_affinity(random_graph(n_nodes, 3), **form)
    walk = WalkEvolution(weight_bits=6, work_qubits=work)
    result = estimate(laplacian, phase_qubits=2, threshold=0.2, evolution=walk)
    encoded = Encoded(laplacian, 2, walk)
    circuit = Amplified(encoded, 0.2, iterations=result.grover_iterations)
    tape = qp.tape.make_qscript(circuit.pairs)()
    cost, counted = (
        result.workloads["pair readout"].per_shot,
        count_gates(tape.operations)["toffoli"],
    )
    assert cost.qubits == len(tape.wires)
    assert cost.toffoli == counted


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n_nodes", "work"), [(6, 0), (16, 99)])
def test_cnots_of_a_walk_step_are_near_the_compilers(form, n_nodes, work):
    laplacian = Laplacian.from_affinity(random_graph(n_nodes, 4), **form)
    walk = WalkEvolution(weight_bits=6, work_qubits=work)
    cost = estimate(laplacian, phase_qubits=1, evolution=walk).stages[LOADING]
    _, cnots, _ = compiled_size(
        lambda: (walk.controlled_power(laplacian, 1, 0, range(1, cost.qubits)), qp.state())[1]
    )
    assert 0.9 * cnots <= cost.cnot <= 1.5 * cnots


@pytest.mark.parametrize("form", ["unnormalized", "normalized"])
def test_a_size_alone_costs_a_little_more_than_a_regular_graph_of_that_size(form):
    options = {"evolution": "walk", "laplacian": form}
    counted = estimate(random_graph(1024, 8), **options).stages[LOADING]
    modelled = estimate(n_nodes=1024, degree=8, **options).stages[LOADING]
    assert counted.toffoli <= modelled.toffoli <= 1.1 * counted.toffoli


def test_the_walk_reaches_the_papers_exponent():
    def cost(power, evolution):
        return t_gates(estimate(n_nodes=2**power, degree=8, evolution=evolution))

    assert cost(8, "trotter") > 1_000 * cost(8, "walk")
    assert cost(20, "trotter") > 1e6 * cost(20, "walk")
    assert 1.5 < np.log2(cost(20, "walk") / cost(14, "walk")) / 6 < 1.55


def test_work_qubits_trade_against_toffolis():
    limits = (0, 100, 300, 1000, None)
    results = [
        estimate(n_nodes=2**14, degree=8, evolution=WalkEvolution(work_qubits=most))
        for most in limits
    ]
    assert all(each.work_qubits <= most for each, most in zip(results[:-1], limits, strict=False))
    assert (np.diff([t_gates(each) for each in results]) < 0).all()
    assert (np.diff([each.stages["amplification"].logical_qubits for each in results]) > 0).all()


@pytest.mark.parametrize("form", FORMS)
def test_the_taper_and_both_laplacians_are_priced_for_trotter(form):
    laplacian = Laplacian.from_affinity(TRIANGLES, **form)
    result = estimate(laplacian, phase_qubits=3, threshold=0.1, window=4)
    encoded = Encoded(laplacian, 3, TrotterEvolution(), 4)
    circuit = Amplified(encoded, 0.1, iterations=result.grover_iterations)
    assert_agrees(result.workloads["pair readout"].per_shot, circuit.pairs)
    flat = estimate(laplacian, phase_qubits=3, threshold=0.1)
    assert result.stages["phase estimation"].cnot > flat.stages["phase estimation"].cnot


def test_trotters_model_knows_the_normalised_form():
    options = {"phase_qubits": 1, "laplacian": "normalized"}
    counted = estimate(random_graph(32, 6), **options).stages[LOADING]
    modelled = estimate(n_nodes=32, degree=6, **options).stages[LOADING]
    assert 0.75 < modelled.cnot / counted.cnot < 1.3


def test_a_fit_is_costed_as_it_ran():
    options = {"affinity": "nearest_neighbors", "n_neighbors": 8, "device": "qspec.spectral"}
    exact, walk = (
        QuantumSpectralClustering(2, evolution=each, amplification="fixed_point", **options)
        for each in ("exact", "walk")
    )
    with pytest.raises(NotFittedError):
        estimate(walk)
    for model in (exact, walk):
        result = estimate(pickle.loads(pickle.dumps(model.fit(moons(300)[0]))))
        assert result.phase_qubits == model.phase_qubits_
        assert result.grover_iterations == model.grover_iterations_
        assert result.stages["amplification"].qubits == model.n_qubits_
    assert abs(estimate(exact, evolution="walk").phase_qubits - walk.phase_qubits_) <= 1
    with pytest.raises(ValueError, match="no other argument but evolution"):
        estimate(walk, phase_qubits=3)


def test_a_saved_estimate_of_version_1_still_opens():
    record = json.loads((Path(__file__).parents[1] / "cli/estimate-v1.json").read_text("utf-8"))
    saved = Estimate(**record["estimate"])
    assert (saved.laplacian, saved.window, saved.work_qubits) == ("unnormalized", "flat", 0)
