import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec import QuantumSpectralClustering
from tests.oracle import cliques


class OnlyState(qp.devices.DefaultQubit):
    """Refuses what default.tensor refuses, and needs no tensor library."""

    name = "default.tensor"

    def execute(self, circuits, execution_config=None):
        for tape in circuits:
            if tape.shots or not isinstance(tape.measurements[0], qp.measurements.StateMP):
                raise NotImplementedError
        return super().execute(circuits, execution_config)


@pytest.mark.filterwarnings("ignore:.*not known to be a local simulator")
def test_a_device_that_gives_only_its_state_fits_without_shots_and_refuses_them():
    weights, labels = cliques(2, 2)
    model = QuantumSpectralClustering(
        2, affinity="precomputed", phase_qubits=2, device=OnlyState(wires=6)
    )
    np.testing.assert_array_equal(model.fit_predict(weights), labels)
    with pytest.raises(DeviceError, match="shots=None"):
        model.set_params(shots=100).fit(weights)
