"""Which tapes PennyLane may differentiate on qspec.spectral, and what it says of the others."""

from __future__ import annotations

from typing import Any, NoReturn

import jax
import pennylane as qp
from pennylane.exceptions import DeviceError
from pennylane.measurements import DensityMatrixMP, ExpectationMP, ProbabilityMP, SampleMP
from pennylane.tape import QuantumScript

from qspec.backends.simulation._plan import Plan
from qspec.backends.simulation.gradients._host import is_traced
from qspec.circuits import ExactEvolution
from qspec.graph import EdgeLaplacian

# All of these names mean the one exact gradient that the device has.
OWN_METHODS = ("best", "backprop", "adjoint", "device")

_DIFFERENTIABLE = ExpectationMP | ProbabilityMP | DensityMatrixMP
_DERIVATIVES = (
    "qspec.spectral differentiates qp.expval, qp.probs and qp.density_matrix without shots, with "
    'the exact evolution, JAX and diff_method="best". For Tr(ρM), divide the expectation value of '
    "marked_projector @ cluster_observable by that of marked_projector. For a gradient with shots, "
    'use TrotterEvolution and diff_method="parameter-shift" on a device with gates. For qp.grad '
    "or PyTorch, use default.qubit or lightning.qubit."
)


def gradient_method(asked: Any, tape: QuantumScript | None) -> Any:
    """Return the method that PennyLane is to use in place of the one that was asked for."""
    if callable(asked):
        # PennyLane's gradient transforms would decompose the blocks.
        return _no_gradient
    if asked not in OWN_METHODS:
        return asked
    if tape is None:
        return "backprop"
    # PennyLane can wrap a circuit's results only if it knows their shapes. The device itself
    # refuses to trace any others.
    if not all(isinstance(each, _DIFFERENTIABLE | SampleMP) for each in tape.measurements):
        return "backprop"
    in_jax = all(qp.math.get_interface(each) in ("numpy", "jax") for each in _parameters(tape))
    return "backprop" if in_jax and _is_differentiable(tape) else _no_gradient


def _is_differentiable(tape: QuantumScript) -> bool:
    """Whether the closed form in JAX can answer the tape's measurements."""
    evolutions = (op.hyperparameters.get("evolution") for op in tape.operations)
    return (
        not tape.shots
        and all(isinstance(each, _DIFFERENTIABLE) for each in tape.measurements)
        and all(isinstance(each, ExactEvolution | None) for each in evolutions)
    )


def is_trained(tape: QuantumScript) -> bool:
    """Whether JAX traces one of the tape's parameters, or another library differentiates by one."""
    return any(is_traced(each) or qp.math.requires_grad(each) for each in _parameters(tape))


def runs_in_jax(tape: QuantumScript, plan: Plan) -> bool:
    """Whether the tape's results are to be JAX functions of its parameters."""
    listed = isinstance(plan.laplacian, EdgeLaplacian)
    if any(map(is_traced, _parameters(tape))):
        if not _is_differentiable(tape):
            raise DeviceError(f"JAX cannot trace this circuit. {_DERIVATIVES}")
        if not listed:
            raise DeviceError("To trace an observable, build the graph with Laplacian.from_edges.")
        return True
    if isinstance(plan.laplacian, EdgeLaplacian) and plan.laplacian.traced:
        raise DeviceError(f"Only JAX can trace these weights. {_DERIVATIVES}")
    # On a large graph the two closed forms approximate differently, and a value must be the same
    # with and without its gradient.
    given = any(isinstance(each, jax.Array) for each in _parameters(tape))
    return given and listed and plan.grid.order > 0 and _is_differentiable(tape)


@qp.transform
def _no_gradient(tape: QuantumScript, **settings: Any) -> NoReturn:
    """Stands for a gradient that does not exist. The circuit runs until that is asked for."""
    raise DeviceError(f"This gradient is not available. {_DERIVATIVES}")


def _parameters(tape: QuantumScript) -> list[Any]:
    return list(tape.get_parameters(trainable_only=False))
