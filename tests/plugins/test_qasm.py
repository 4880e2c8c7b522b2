"""A fit's circuit as OpenQASM, loaded by Qiskit and run on Aer."""

import numpy as np
import pennylane as qp
import pytest

from qspec import QuantumSpectralClustering
from qspec.backends.compiler import as_qasm
from qspec.circuits import WalkEvolution, as_qnode

qiskit = pytest.importorskip("qiskit")
qasm2 = pytest.importorskip("qiskit.qasm2")
aer = pytest.importorskip("qiskit_aer")

pytestmark = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")

PATH = np.diag([1, 0.05, 0.7, 0.9], k=1) + np.diag([1, 0.05, 0.7, 0.9], k=-1)
FITS = {
    "trotter": {"evolution": "trotter"},
    "trotter, tapered": {"evolution": "trotter", "window": "smooth", "laplacian": "normalized"},
    "walk": {"evolution": "walk"},
    "walk, tapered": {
        "evolution": WalkEvolution(weight_bits=6),
        "window": "smooth",
        "laplacian": "normalized",
    },
    "exact, fixed point": {"amplification": "fixed_point"},
}


@pytest.fixture(scope="module", params=FITS.values(), ids=FITS)
def circuit(request):
    options = {"affinity": "precomputed", "phase_qubits": 3, **request.param}
    circuit = QuantumSpectralClustering(2, **options).fit(PATH).fitted_.circuit
    assert circuit.iterations
    return circuit


def on_aer(loaded):
    """Return the exact distribution of the classical bits, with c[0] the most significant."""
    read = {
        loaded.find_bit(step.clbits[0]).index: step.qubits[0]
        for step in loaded.get_instructions("measure")
    }
    gates = loaded.remove_final_measurements(inplace=False)
    gates.save_probabilities([read[bit] for bit in sorted(read, reverse=True)])
    simulator = aer.AerSimulator(method="statevector", max_parallel_threads=1)
    return simulator.run(gates).result().data()["probabilities"]


def test_aer_gives_the_qnodes_distribution_from_both_exports(circuit):
    qnode = as_qnode(circuit)
    expected = qnode()
    compiled = qasm2.loads(as_qasm(circuit), strict=True)
    plain = qiskit.QuantumCircuit.from_qasm_str(qp.to_openqasm(qnode)())
    for loaded in compiled, plain:
        np.testing.assert_allclose(on_aer(loaded), expected, rtol=0, atol=1e-9)
