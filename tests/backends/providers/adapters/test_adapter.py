"""What can be tested with no plugin installed; tests/plugins has the rest."""

import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec.backends.providers import adapter_for, open_device
from qspec.backends.providers.adapters._registry import _named

TAPE = qp.tape.QuantumScript([qp.X(3), qp.H(0)], [qp.counts(wires=[3, 1, 0])], shots=500)


@pytest.mark.parametrize("name", ["qiskit.aer", "braket.local.qubit", "cirq.simulator"])
def test_a_missing_plugin_names_its_extra(monkeypatch, name):
    extra = name.partition(".")[0]
    monkeypatch.setattr(_named(name), "module", "not_installed.plugin")
    with pytest.raises(DeviceError, match=rf'pip install "\.\[{extra}\]"'):
        open_device(name, 2, seed=0)


@pytest.mark.parametrize("name", ["default.qubit", "default.mixed", "lightning.qubit"])
def test_a_simulator_opened_by_name_is_seeded(name):
    first, second = (qp.execute([TAPE], open_device(name, 4, seed=7)) for _ in range(2))
    assert first == second


def test_a_tape_moves_onto_the_wires_of_the_device():
    device = qp.device("default.qubit", wires=["c", "a", "b"], seed=0)
    (counts,) = qp.execute([adapter_for(device).fit(TAPE)], device)
    assert set(counts) == {"100", "101"}


def test_too_few_wires_are_refused():
    with pytest.raises(DeviceError, match=r"needs 3 wires.*opened with 2"):
        adapter_for(qp.device("default.qubit", wires=2)).fit(TAPE)
