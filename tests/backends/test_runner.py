import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec import QuantumSpectralClustering
from qspec.circuits.evolutions._wide_shift import controlled_shift
from tests.oracle import cliques


class OnlyState(qp.devices.DefaultQubit):
    """Refuses what default.tensor refuses, and needs no tensor library."""

    name = "default.tensor"

    def execute(self, circuits, execution_config=None):
        for tape in circuits:
            if tape.shots or not isinstance(tape.measurements[0], qp.measurements.StateMP):
                raise NotImplementedError
        return super().execute(circuits, execution_config)


def test_default_qubit_shifts_a_phase_under_many_controls_without_its_matrix():
    # The matrix on 19 wires would take 2 TiB.
    def circuit():
        qp.Hadamard(0)
        controlled_shift(0.7, 0, range(1, 19), [0] * 18)
        return qp.expval(qp.X(0))

    assert qp.QNode(circuit, qp.device("default.qubit"))() == pytest.approx(np.cos(0.7))


@pytest.mark.filterwarnings("ignore:.*not known to be a local simulator")
def test_a_device_that_gives_only_its_state_fits_without_shots_and_refuses_them():
    weights, labels = cliques(2, 2)
    model = QuantumSpectralClustering(
        2, affinity="precomputed", phase_qubits=2, device=OnlyState(wires=6)
    )
    np.testing.assert_array_equal(model.fit_predict(weights), labels)
    with pytest.raises(DeviceError, match="shots=None"):
        model.set_params(shots=100).fit(weights)
