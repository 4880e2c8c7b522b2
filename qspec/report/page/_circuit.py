"""The circuit that ran, as a drawing and in figures."""

from __future__ import annotations

import base64
import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from qspec._words import counted, listed
from qspec.circuits import Unrolled
from qspec.plotting import plot_circuit


def drawing(model: Any) -> str:
    """Return the block diagram as an address that holds the image."""
    image = io.BytesIO()
    # A fixed salt and no date give the same page for the same fit.
    with rc_context({"svg.hashsalt": "qspec", "svg.fonttype": "path", "text.parse_math": True}):
        figure = Figure(figsize=(9.5 if model.grover_iterations_ else 6, 2.9), layout="constrained")
        plot_circuit(model, ax=figure.subplots())
        figure.savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def figures(model: Any) -> dict[str, str]:
    """Return what ran and where, by heading."""
    error = f" ± {model.objective_error_:.3f}" if model.objective_error_ else ""
    kinds = dict.fromkeys(member.affinity for member in model.members_)
    shots = model.usage_.total_shots
    qubits = f"with {model.phase_qubits_} for the phase"
    if isinstance(circuit := model.fitted_.circuit, Unrolled):
        qubits = f"one for each node, with {counted(circuit.n_powers, 'power')} of U"
    return {
        "Device": model.device_,
        "Graphs": f"{len(model.members_)} ({listed(list(kinds))})",
        "Qubits": f"{model.n_qubits_}, {qubits}",
        "Threshold": f"{model.threshold_:.4g}",
        "Work": f"{counted(model.usage_.total_circuits, 'circuit')}, "
        + (counted(shots, "shot") if shots else "with exact results"),
        "⟨M⟩": f"{model.objective_:.3f}{error}",
    }
