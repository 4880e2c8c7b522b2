"""Gradients by edge weights with PyTorch, which qspec does not depend on."""

import numpy as np
import pennylane as qp
import pytest

from qspec.circuits import TrotterEvolution
from tests.circuits.test_gradients import EXACT, FORMS, TRIANGLE, WEIGHTS, differences, objective

torch = pytest.importorskip("torch")

EDGES, START = TRIANGLE[:2], WEIGHTS[:2]


def gradient(circuit, dtype=torch.float64):
    weights = torch.tensor(START, dtype=dtype, requires_grad=True)
    circuit(weights).backward()
    return weights.grad


@pytest.mark.parametrize(
    ("device", "method", "evolution"),
    [
        ("default.qubit", "backprop", EXACT),
        ("default.qubit", "adjoint", EXACT),
        ("lightning.qubit", "adjoint", EXACT),
        ("lightning.qubit", "parameter-shift", EXACT),
        ("default.qubit", "backprop", TrotterEvolution()),
        ("lightning.qubit", "adjoint", TrotterEvolution()),
    ],
    ids=str,
)
@pytest.mark.parametrize("form", FORMS[::2], ids=["paper", "normalised"])
def test_torch_agrees_with_finite_differences(form, device, method, evolution):
    circuit = objective(device, EDGES, form, 2, evolution, diff_method=method)
    expected = differences(circuit, START)
    assert np.abs(expected).max() > 1e-3
    np.testing.assert_allclose(gradient(circuit), expected, atol=1e-8)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("evolution", [EXACT, TrotterEvolution()], ids=["exact", "trotter"])
def test_torchs_default_precision_passes_through_a_grover_step(device, evolution):
    circuit = objective(device, EDGES, evolution=evolution, steps=1)
    expected = differences(circuit, START)
    np.testing.assert_allclose(gradient(circuit, torch.float32), expected, atol=1e-4)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qspec.spectral"])
def test_a_tensor_that_is_not_trained_gives_the_value(device):
    circuit = objective(device, EDGES)
    assert float(circuit(torch.tensor(START))) == pytest.approx(circuit(START), abs=1e-6)


def test_second_derivatives_are_right_or_name_the_method_that_has_them():
    circuit, weights = objective("default.qubit", EDGES), torch.tensor(START)
    expected = differences(qp.grad(circuit), qp.numpy.array(START))
    found = torch.autograd.functional.hessian(circuit, weights)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    with pytest.raises(NotImplementedError, match="backprop"):
        torch.autograd.functional.hessian(objective("lightning.qubit", EDGES), weights)


def test_the_closed_form_names_the_devices_that_take_torch():
    with pytest.raises(qp.exceptions.DeviceError, match=r"default\.qubit or lightning\.qubit"):
        gradient(objective("qspec.spectral", EDGES))
